from PySide6.QtCore import QObject
from stokescope.ui.shell.timers import RefreshTimers


def test_it_rests_only_while_paused_and_left_alone_and_still_polls(qtbot):
    parent, calls, paused = QObject(), [], [True]
    timers = RefreshTimers(
        parent, lambda: calls.append(0), lambda: calls.append(1), lambda: paused[0]
    )
    qtbot.waitUntil(lambda: timers.resting, timeout=20_000)
    calls.clear()
    qtbot.waitUntil(lambda: set(calls) == {0, 1}, timeout=20_000)
    paused[0] = False
    qtbot.waitUntil(lambda: not timers.resting, timeout=20_000)
    paused[0] = True
    qtbot.waitUntil(lambda: timers.resting, timeout=20_000)
    timers.wake()
    assert not timers.resting
    timers.stop()
