"""The timers that keep the window up to date."""

import time
from collections.abc import Callable

from PySide6.QtCore import QObject, Qt, QTimer

_POLL_MS, _TICK_MS, _RESTING_MS = 4, 200, 500
_RESTING_AFTER_S = 1.0


class RefreshTimers(QObject):
    """Polls often and ticks now and then. Paused and left alone, it spares the battery."""

    def __init__(
        self,
        parent: QObject,
        poll: Callable[[], None],
        tick: Callable[[], None],
        paused: Callable[[], bool],
    ) -> None:
        super().__init__(parent)
        self._paused, self._woken_at = paused, time.monotonic()
        self._polling, self._ticking = QTimer(self), QTimer(self)
        self._polling.setTimerType(Qt.TimerType.PreciseTimer)
        self._polling.timeout.connect(poll)
        self._ticking.timeout.connect(tick)
        self._ticking.timeout.connect(self._set_pace)
        self._polling.start(_POLL_MS)
        self._ticking.start(_TICK_MS)

    @property
    def resting(self) -> bool:
        return self._polling.interval() == _RESTING_MS

    def wake(self) -> None:
        """Something has happened, and more may follow."""
        self._woken_at = time.monotonic()
        self._set_pace()

    def stop(self) -> None:
        self._polling.stop()
        self._ticking.stop()

    def _set_pace(self) -> None:
        rest = self._paused() and time.monotonic() - self._woken_at > _RESTING_AFTER_S
        if rest != self.resting:  # Setting an interval restarts the timer, which could starve it.
            self._polling.setInterval(_RESTING_MS if rest else _POLL_MS)
            self._ticking.setInterval(_RESTING_MS if rest else _TICK_MS)
