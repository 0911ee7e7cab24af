"""A GenICam camera as a source: it outlives its connections."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..frame import Frame
from ..pixel_formats import PixelFormat
from ..source import Control, Source, SourceOptions, is_on
from ..stored_levels import LEVELS_CONTROL, StoredLevels
from . import discovery, silence
from .exposure import ExposureLoop
from .link import Link
from .messages import CameraInfo, Delivery, DisconnectedError, StartError
from .nodes import as_control
from .reading import READING_CONTROLS, Reading
from .requested import check_exposure_held, requested, writing_order
from .sequence import DISCONNECTED, INCOMPLETE, Sequence
from .settings import LIVE, Timing
from .vendors import may_be_stamped, profile_of

if TYPE_CHECKING:
    from .base_driver import BaseDriver

log = logging.getLogger(__name__)

RETRY_S = 1.0
ITERATION_PATIENCE_S = 30.0
_SAFE_PACKET_BYTES = 1500
_STAMPED = (
    "This driver is another maker's, and after a trial period it stamps a notice into the "
    "picture: install the software of the camera's maker, or remove this driver and use Aravis."
)


def open_camera(wanted: str, options: SourceOptions) -> Camera:
    """The camera of this serial or IP address or, with neither, the likeliest one."""
    info, driver = discovery.claim(wanted, options.producers, options.scan_network)
    tried: list[str] = []
    while True:
        try:
            return Camera(info, driver, options)
        except StartError as refusal:  # Some producers open a camera that they will not stream.
            tried.append(info.producer)
            try:
                wanted = wanted or info.serial
                info, driver = discovery.claim(
                    wanted, options.producers, options.scan_network, tried
                )
            except InputError:
                raise refusal from None


class Camera(Source):
    kind = "camera"

    def __init__(self, info: CameraInfo, driver: BaseDriver, options: SourceOptions) -> None:
        self.info, self.name = info, info.name
        self._driver: BaseDriver | None = driver
        self._closed = False
        self._awake_since: float | None = time.perf_counter()
        self.sequence = Sequence()
        self._written: list[tuple[str, Any]] = []
        """The nodes that were set by name, to set again after a reconnection."""
        self._lapses: tuple[str, ...] = (_STAMPED,) if may_be_stamped(info) else ()
        self._stored_black: float | None = None
        self._auto: ExposureLoop | None = None
        self._rate_chosen = False
        self._probed = self._retry_at = 0.0
        self._down_since: float | None = None
        self._period_before_s: float | None = None
        self.last_delivery: tuple[Delivery, PixelFormat, int] | None = None
        """What lies in the driver's memory, and how many came before it."""
        try:
            self._link = Link(driver, profile_of(info), self.sequence)
            self._depth_warning = self._link.depth_warning
            self.node_names = self._link.nodes.names
            self._reading = Reading(self.name, self._link)
            self._link.on_setup = self._reading.follow
            self.levels = StoredLevels(self.name, self._node_value)
            log.info(
                "Opened %s through %s. Changed: %s", self.name, info.producer, self._link.changes
            )
            wanted = requested(options, self.name)
            for name in sorted(wanted, key=writing_order):
                self._apply(name, wanted[name])
            check_exposure_held(wanted, self._link.timing)
            self._link.start()
        except BaseException as error:
            self.close()
            if isinstance(error, DisconnectedError):
                raise InputError(
                    f"{self.name} was lost while opening ({error}). Check its cable and power."
                ) from None
            raise

    @property
    def layout_assumed(self) -> bool:
        """Neither the camera nor the user has said that it is a polarization camera."""
        return self._reading.layout_assumed

    @property
    def warnings(self) -> tuple[str, ...]:  # pyright: ignore[reportIncompatibleVariableOverride]
        own = self._reading.warnings + self._link.setup.warnings
        return tuple(
            filter(None, (*own, self._depth_warning, *self.levels.warnings, *self._lapses))
        )

    @property
    def link(self) -> Link:
        if self._driver is None:
            raise InputError(f"{self.name} is not connected: try again when it is back.")
        return self._link

    def controls(self) -> dict[str, Control]:
        controls = dict(self._link.timing.controls)
        if "exposure_us" in controls:
            controls["auto_exposure"] = Control("Automatic exposure", self._auto is not None)
        return (
            controls
            | self._link.setup.controls
            | self._reading.controls(self._stored_black)
            | self.levels.controls()
        )

    def describe(self, name: str) -> Control:
        """Any node, as it is now."""
        try:
            return as_control(self.link.nodes.require(name))
        except DisconnectedError as error:
            raise self._lose(error) from None

    def set(self, name: str, value: Any) -> None:
        try:
            self._apply(name, value)
        except DisconnectedError as error:
            raise self._lose(error) from None

    def read(self, timeout: float) -> Frame | None:
        if self._closed:
            raise InputError(f"{self.name} is closed: open it again.")
        self._awake_since = self._awake_since or time.perf_counter()
        if self._driver is None:
            self._try_to_reconnect(timeout)
            return None
        try:
            self._resume()
            delivery, timing = self._link.fetch(min(timeout, silence.PROBE_EVERY_S))
            if delivery is None:
                self._judge_silence()
                return None
        except DisconnectedError as error:
            self._lose(error)
            return None
        self._probed = time.perf_counter()  # A frame is as good as an answer.
        frame = self._frame(delivery, timing)
        if self._auto:
            try:
                self._auto.adjust(self._link, frame, self._rate_chosen)
            except DisconnectedError as error:
                self._lose(error)
        frame, black_level = self.levels.applied(frame), self._reading.black_level
        self._stored_black = frame.black_level
        return frame if black_level is None else replace(frame, black_level=black_level)

    def __iter__(self) -> Iterator[Frame]:
        """Waits for triggers without limit, but not for a camera that stays away."""
        heard = time.perf_counter()
        while True:
            if frame := self.read(0.1):
                yield replace(frame, data=frame.data.copy())
            if frame or not self.notice or (self._driver and self._link.setup.trigger):
                heard = time.perf_counter()
            elif time.perf_counter() - heard > ITERATION_PATIENCE_S:
                raise InputError(self.notice)

    def pause(self) -> None:
        self._down_since = self._awake_since = None
        if self._driver:
            self.notice = ""
            try:
                self._link.stop()
            except DisconnectedError as error:
                self._lose(error)

    def close(self) -> None:
        if not self._closed:
            self._closed = True
            try:
                self._disconnect()
            finally:
                discovery.release(self.info)

    def _apply(self, name: str, value: Any) -> None:
        name = "pixel_format" if name == "PixelFormat" else name
        if name in READING_CONTROLS:
            self._reading.set(name, value)
        elif name == LEVELS_CONTROL:
            self.levels.use(value, self._node_value)
        elif name == "auto_exposure":
            wanted = is_on(value)
            if wanted:  # Takes over from the camera's own, and refuses if there is no exposure.
                self.link.set("exposure_us", self._link.timing.value("exposure_us"))
            self._auto = ExposureLoop() if wanted else None
        else:
            link = self.link
            is_command = (node := link.nodes.get(name)) is not None and node.kind == "command"
            link.set(name, value)
            self._rate_chosen |= name == "fps"
            if name == "pixel_format":
                self._depth_warning = ""
            if name not in LIVE:
                self.levels.refresh(self._node_value)
            if name == "exposure_us":
                self._auto = None
            if node and not is_command:
                if self._written and self._written[-1][0] == name:
                    self._written.pop()  # Only the last: a selector may lie between earlier ones.
                self._written.append((name, value))

    def _node_value(self, name: str) -> Any:
        return self.link.nodes.value(name)

    def _resume(self) -> None:
        try:
            self._link.start()
        except InputError as error:
            raise DisconnectedError(error) from None

    def _frame(self, delivery: Delivery, timing: Timing) -> Frame:
        link, reading = self._link, self._reading
        self.last_delivery = delivery, link.setup.pixel_format, self.sequence.count
        data = reading.pixels(link.driver.memory(delivery.size), delivery)
        if self._down_since is not None and not link.setup.trigger:
            periods = (time.perf_counter() - self._down_since) / (self._period_before_s or math.inf)
            self.sequence.lost[DISCONNECTED] += max(round(periods) - 1, 1)
        self._down_since, self.notice = None, ""
        index = self.sequence.count
        timestamp, lost = self.sequence.advance(delivery.frame_id, delivery.seconds)
        return Frame(
            data,
            index,
            timestamp,
            reading.layout,
            reading.decoder.bit_depth,
            camera=self.name,
            camera_frame_id=delivery.frame_id,
            exposure_us=timing.value("exposure_us"),
            gain_db=timing.value("gain_db"),
            pixel_format=link.setup.pixel_format.name,
            origin=link.setup.geometry.roi[:2],
            thermal=reading.thermal,
            lost_before=lost,
        )

    def _judge_silence(self) -> None:
        link, now = self._link, time.perf_counter()
        silent_s = now - link.quiet_since
        if now - self._probed > silence.PROBE_EVERY_S:
            self._probed = now
            link.driver.check()
        damaged = self.sequence.lost[INCOMPLETE] > 0
        if silence.is_hopeless(link, silent_s):
            if not self.sequence.count and self._shrink_packets():
                return
            if now - link.damaged_at > silence.GIVE_UP_AFTER_S:
                raise DisconnectedError("it sent no frames")
        # After a reconnection only a frame, or a trigger wait, may lift the notice.
        stays = self._down_since is not None and not link.setup.trigger
        self.notice = silence.explanation(link, silent_s, damaged) or (self.notice if stays else "")

    def _shrink_packets(self) -> bool:
        """A network that cannot carry jumbo packets drops them without a word."""
        name = "GevSCPSPacketSize"
        if self._link.nodes.value(name, 0) <= _SAFE_PACKET_BYTES or name in dict(self._written):
            return False
        with suppress(InputError):
            self._apply(name, _SAFE_PACKET_BYTES)
            self._lapses += (
                f"No frames came until packets were cut to {_SAFE_PACKET_BYTES} bytes: for the "
                "full frame rate, enable jumbo frames on the network card.",
            )
        return name in dict(self._written)

    def _lose(self, reason: DisconnectedError) -> InputError:
        log.warning("Lost %s: %s", self.name, reason)
        self.notice = f"Lost {self.name}. Reconnecting: check its cable and power."
        if self._down_since is None and self._awake_since:
            self._down_since = max(self._link.quiet_since, self._awake_since)
            timing = self._link.timing
            stated = timing.period_s if timing.rate_is_known else None
            self._period_before_s = self.sequence.period_s(stated)
        self._disconnect()
        return InputError(self.notice)

    def _disconnect(self) -> None:
        driver, self._driver, self.last_delivery = self._driver, None, None
        if driver:
            driver.close()

    def _try_to_reconnect(self, timeout: float) -> None:
        if (wait := self._retry_at - time.perf_counter()) > 0:
            time.sleep(min(wait, timeout))
            return
        standard = self._link.standard_values()
        wanted = sorted([*self._written, *standard.items()], key=lambda one: writing_order(one[0]))
        try:
            self._driver = discovery.reopen(self.info)
            link = Link(self._driver, profile_of(self.info), self.sequence)
            refusals = link.configure(wanted)
            link.lowered_from = self._link.lowered_from
            link.start()
            self._reading.follow(link.setup)
            self._link, link.on_setup = link, self._reading.follow
            self.levels.refresh(self._node_value)
        except (InputError, DisconnectedError) as error:
            if isinstance(error, InputError):
                self.notice = f"{error} Reconnecting."
            self._disconnect()
            self._retry_at = time.perf_counter() + RETRY_S
            return
        log.info("Reconnected to %s", self.name)
        lapses = (f"Not restored after reconnecting: {refusal}" for refusal in refusals)
        self._lapses = tuple(dict.fromkeys((*self._lapses, *lapses)))
