"""The processing thread: always the newest frame, under one snapshot of the settings."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...acquisition.errors import InputError, explain
from ...acquisition.ring import Ring, Slot
from ..box import binned
from ..chain import Chain, Result
from ..mosaic import Cancelled, Task
from ..settings import Settings
from ..views import Patch

log = logging.getLogger(__name__)

_POLL_S = 0.05
_REST_AFTER_ERROR_S = 0.2

SettingsAt = Callable[[int], Settings]


class ScreenPatch(Patch):
    """For the panes' pictures alone. Numbers come from a plain Patch of its `result`."""

    @property
    def stokes(self) -> np.ndarray:
        return self.once("stokes", lambda: self.result.displayed_stokes(self.box, self.step))

    def coarser(self, factor: int) -> Patch:
        """Averaged down further, without demosaicking again."""
        if factor < 2 or self.step * factor > min(self.box.width, self.box.height):
            return self

        def averaged() -> Patch:
            patch = ScreenPatch(self.result, self.box, self.step * factor)
            patch.once("stokes", lambda: binned(self.stokes, factor))
            return patch

        return self.once(("coarser", factor), averaged)


@dataclass(frozen=True)
class Order:
    settings: Settings
    pane_size: tuple[int, int] = (640, 512)
    """Device pixels that a whole frame has on screen, which sets how far it is averaged down."""
    compared_method: str | None = None


@dataclass(frozen=True, eq=False)
class Processed:
    serial: int
    """Counts distinct frames. A frame redone under other settings keeps its serial."""
    overview: ScreenPatch
    """The whole frame, demosaicked at full resolution and averaged down to a pane's size."""
    compared: ScreenPatch | None
    """The same under the compared method."""

    @property
    def result(self) -> Result:
        return self.overview.result


class Worker:
    def __init__(self, settings: Settings) -> None:
        self.order = Order(settings)
        self.latest: Processed | None = None
        self.count = 0
        """Distinct frames processed."""
        self.error = ""
        """Why the last frame could not be processed, or empty."""
        self.frozen = False
        """Stay on the present frame although others arrive."""
        self.busy_since: float | None = None
        self.task = Task()
        self.listeners: tuple[threading.Event, ...] = ()
        """Set whenever `latest` changes."""
        self._ring: Ring | None = None
        self._settings_at: SettingsAt | None = None
        self._slot: Slot | None = None
        self._published: Slot | None = None
        self._step_wanted = False
        self._lock = threading.Lock()
        self._thread: threading.Thread | None = None

    def follow(self, ring: Ring, settings: Settings, settings_at: SettingsAt | None = None) -> None:
        """With `settings_at`, each frame's index decides the settings, as in a replay."""
        with self._lock:
            self._settings_at = settings_at
            self.order = replace(self.order, settings=settings)
            self._ring, self._slot, self.latest, self.error = ring, None, None, ""
            self._restart()
        self._announce()

    def change(self, **fields: Any) -> None:
        """Change fields of the order. The present frame is redone, even while paused."""
        with self._lock:
            old, self.order = self.order, replace(self.order, **fields)
            if _methods(old) != _methods(self.order):
                self._restart()

    def step(self) -> None:
        """While frozen, move on to the newest frame."""
        self._step_wanted = True

    def stop(self, timeout: float = 0.3) -> None:
        with self._lock:
            self._ring, self.task.cancelled = None, True
        if self._thread:
            self._thread.join(timeout)

    def _restart(self) -> None:
        # A new thread rather than a wait, since a slow method may take a while to notice.
        self.task.cancelled = True
        self.task, self.busy_since = Task(), None
        if self._ring:
            self._thread = threading.Thread(
                target=self._run, args=(self._ring, self.task), name="processing", daemon=True
            )
            self._thread.start()

    def _run(self, ring: Ring, task: Task) -> None:
        chains = Chain(), Chain()
        slot, done = self._slot, None
        while not task.cancelled:
            slot = self._next_slot(ring, slot, wait=done is self.order)
            order = self.order
            if slot is None or (done is order and slot is self._slot):
                continue
            with self._lock:
                if task.cancelled:
                    return
                self._slot, self.busy_since, task.progress = slot, time.perf_counter(), 0.0
            done = order
            try:
                done = order = self._order_for(slot, order)
                patches = _process(slot, order, chains, task)
            except Cancelled:
                return
            except Exception as error:
                self._fail(error, task)
            else:
                self._publish(slot, *patches, task)

    def _order_for(self, slot: Slot, order: Order) -> Order:
        settings_at = self._settings_at
        if settings_at is None or (settings := settings_at(slot.frame.index)) == order.settings:
            return order
        followed = replace(order, settings=settings)
        with self._lock:
            if self.order is order:  # Otherwise the frame is about to be redone anyway.
                self.order = followed
        return followed

    def _next_slot(self, ring: Ring, slot: Slot | None, wait: bool) -> Slot | None:
        timeout = _POLL_S if wait or slot is None else 0
        if slot and self.frozen and not self._step_wanted:
            time.sleep(timeout)
            return slot
        newer = ring.newest(slot.number if slot else -1, timeout)
        if newer:
            self._step_wanted = False
        return newer or slot

    def _publish(
        self, slot: Slot, overview: ScreenPatch, compared: ScreenPatch | None, task: Task
    ) -> None:
        with self._lock:
            if task.cancelled:
                return
            self.count += slot is not self._published
            self._published, self.error, self.busy_since = slot, "", None
            self.latest = Processed(self.count, overview, compared)
        self._announce()

    def _fail(self, error: Exception, task: Task) -> None:
        message = explain(error)
        with self._lock:
            if task.cancelled:
                return
            if message != self.error:
                log.error(message, exc_info=not isinstance(error, InputError))
            # The last good result goes too, so that nothing is measured on an old frame.
            self.error, self.latest, self.busy_since = message, None, None
        self._announce()
        time.sleep(_REST_AFTER_ERROR_S)

    def _announce(self) -> None:
        for listener in self.listeners:
            listener.set()


def _methods(order: Order) -> tuple[str, str | None]:
    return order.settings.method, order.compared_method


def _process(
    slot: Slot, order: Order, chains: tuple[Chain, Chain], task: Task
) -> tuple[ScreenPatch, ScreenPatch | None]:
    height, width = slot.frame.data.shape
    step = reduction(max(width / order.pane_size[0], height / order.pane_size[1]))

    def overview(chain: Chain, settings: Settings) -> ScreenPatch:
        patch = ScreenPatch(chain.process(slot.frame, settings, task), step=step)
        _ = patch.stokes  # Results are lazy, and this thread is where the work belongs.
        return patch

    main = overview(chains[0], order.settings)
    if order.compared_method is None:
        return main, None
    return main, overview(chains[1], replace(order.settings, method=order.compared_method))


def reduction(frame_pixels_per_screen_pixel: float) -> int:
    """The side of the blocks to average. A slight stretch is worth the pixels it saves."""
    return max(int(frame_pixels_per_screen_pixel + 0.25), 1)
