"""One connection to a camera, from opening it to losing or closing it."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from . import settings
from .messages import Delivery, DriverError, StartError
from .nodes import Nodes
from .raw_mode import has_thermal_shutter, make_raw, shows_polarizers
from .sequence import INCOMPLETE, RESTARTED, Sequence
from .settings import Setup, Timing
from .vendors import Profile

if TYPE_CHECKING:
    from .base_driver import BaseDriver

_FOLLOW_S = 0.25
"""How often to read back values that the camera adjusts by itself."""


class Link:
    """Any method may raise DisconnectedError. `setup` and `timing` then keep their last state."""

    def __init__(self, driver: BaseDriver, profile: Profile, sequence: Sequence) -> None:
        self.driver, self._sequence = driver, sequence
        self.nodes = Nodes(driver)
        if has_thermal_shutter(self.nodes):
            profile = replace(profile, thermal=True, layout="lwir")
        settings.run_free(self.nodes)
        self.depth_warning = make_raw(self.nodes, profile.thermal)
        settings.keep_readable(self.nodes)
        self.changes = {name: one for name, one in self.nodes.changes.items() if one[0] != one[1]}
        """What opening changed: each node's value before and after."""
        self.lowered_from: Timing | None = None
        """The timing before a long exposure lowered the frame rate."""
        self.profile = replace(profile, polarized=profile.polarized or shows_polarizers(self.nodes))
        self.streaming = False
        self.quiet_since = time.perf_counter()
        """When the last frame came, or streaming started."""
        self.damaged_at = 0.0
        """When the last incomplete frame came."""
        self._fetched = 0
        self.on_setup: Callable[[Setup], None] = lambda _: None
        """Told of each new setup before frames flow. It may refuse with InputError."""
        self._earlier: deque[tuple[int, Timing]] = deque()
        """Superseded timings, each with the count of fetched frames up to which it holds."""
        self._refresh(everything=True)

    @property
    def settled(self) -> bool:
        """No frame from before the last change is still on its way."""
        return not self._earlier

    def start(self) -> None:
        if self.streaming:
            return
        try:
            self.driver.start(self.setup.pixel_format, *self.setup.geometry.roi[2:])
        except DriverError as error:
            self.driver.stop()
            raise StartError(
                f"The camera would not start ({error}). Try a smaller region or frame rate, and "
                "on Linux with USB raise usbfs_memory_mb."
            ) from None
        self._sequence.restart()
        self._earlier.clear()
        self.streaming, self.quiet_since = True, time.perf_counter()

    def stop(self) -> None:
        if self.streaming:
            self.streaming = False
            self.driver.stop()

    def fetch(self, timeout: float) -> tuple[Delivery | None, Timing]:
        """A frame if one comes, and the timing under which it was exposed."""
        delivery, incomplete = self.driver.fetch(timeout)
        self._sequence.lost[INCOMPLETE] += incomplete
        self._fetched += incomplete + bool(delivery)
        while self._earlier and self._earlier[0][0] < self._fetched:
            self._earlier.popleft()
        if incomplete:
            self.damaged_at = time.perf_counter()
        if delivery:
            self.quiet_since = time.perf_counter()
            if self.timing.self_adjusting and self.quiet_since - self._refreshed > _FOLLOW_S:
                self._refresh(everything=False)
        return delivery, self._earlier[0][1] if self._earlier else self.timing

    def configure(self, values: Iterable[tuple[str, Any]]) -> list[InputError]:
        """Write many settings before streaming. Gives the refusals."""
        refusals = []
        for name, value in values:
            try:
                if name not in settings.STANDARD or value != self._current(name):
                    self.set(name, value)
            except InputError as refusal:
                refusals.append(refusal)
        return refusals

    def set(self, name: str, value: Any) -> None:
        """Write a control or node, or raise InputError and leave the camera as it was."""
        try:
            if name in settings.LIVE:
                self._set_live(name, value)
            else:
                self._set_stopped(name, value)
        except InputError:
            self.driver.check()  # A camera that is gone refuses everything.
            raise

    def _set_live(self, name: str, value: Any) -> None:
        if name == "software_trigger":
            self.start()
            settings.write(self.nodes, name, value)
            return
        before, was_streaming = self.timing, self.streaming
        if was_streaming and self._must_stop_for(name, value):
            self._interrupt()
        settings.write(self.nodes, name, value)
        exposing = 0 if self.setup.trigger else 1
        if self.streaming:
            under_way = (self.driver.waiting() or 0) + exposing
            self._earlier.append((self._fetched + under_way, before))
        self._refresh(everything=False)
        if name != "gain_db":
            self._follow_rate(name, before)
        if was_streaming:
            self.start()
        self.quiet_since = time.perf_counter() + before.period_s * exposing

    def _must_stop_for(self, name: str, value: Any) -> bool:
        touched = [name]
        if name == "exposure_us" and (control := self.timing.controls.get(name)):
            with suppress(TypeError, ValueError):
                if self.lowered_from or float(value) > (control.maximum or math.inf):
                    touched.append("fps")
        return any(settings.is_locked(self.nodes, one) for one in touched)

    def _interrupt(self) -> None:
        self._sequence.lost[RESTARTED] += self.driver.waiting() or 0
        self.stop()

    def _follow_rate(self, name: str, before: Timing) -> None:
        """A frame rate that was lowered for an exposure rises again when that gets shorter."""
        self._sequence.forget_period()
        exposure_us = self.timing.value("exposure_us") or 0
        if name == "fps":
            self.lowered_from = None
        elif self.lowered_from:
            if settings.restore_rate(self.nodes, self.lowered_from, exposure_us):
                self.lowered_from = None
            self._refresh(everything=False)
        elif exposure_us > (before.controls["exposure_us"].maximum or exposure_us):
            self.lowered_from = before

    def _set_stopped(self, name: str, value: Any) -> None:
        node = None if name in settings.STANDARD else self.nodes.require(name)
        if node and node.kind == "command" and node.writable:  # It may need the stream.
            self.nodes.write(name, None)
            self._refresh(everything=True)
            return
        before, was_streaming = node.value if node else self._current(name), self.streaming
        if was_streaming:
            self._interrupt()
        try:
            settings.write(self.nodes, name, value)
            self._refresh(everything=True)
            if was_streaming:
                self.start()
        except InputError:
            if before is not None:
                with suppress(InputError):
                    settings.write(self.nodes, name, before)
            self._refresh(everything=True)
            raise

    def _current(self, name: str) -> Any:
        if name == "fps" and not self.timing.rate_is_fixed:
            return None
        control = (self.setup.controls | self.timing.controls).get(name)
        return control.value if control else None

    def standard_values(self) -> dict[str, Any]:
        """What another connection needs to come to the same state."""
        values = {name: self._current(name) for name in settings.STANDARD}
        if self.timing.self_adjusting:
            del values["exposure_us"], values["gain_db"]
        return {name: value for name, value in values.items() if value is not None}

    def _refresh(self, everything: bool) -> None:
        try:
            setup = Setup.read(self.nodes, self.profile.thermal) if everything else self.setup
            timing = Timing.read(self.nodes)
        finally:
            self.driver.check()  # Or nodes that could not be read would pass for absent.
        self.on_setup(setup)
        self.setup, self.timing, self._refreshed = setup, timing, time.perf_counter()
