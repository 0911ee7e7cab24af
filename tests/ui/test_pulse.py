from PySide6.QtCore import QObject
from stokescope.ui.pulse import Pulse


def test_it_rests_only_while_paused_and_left_alone_and_still_polls(qtbot):
    parent, calls, paused = QObject(), [], [True]
    pulse = Pulse(parent, lambda: calls.append(0), lambda: calls.append(1), lambda: paused[0])
    qtbot.waitUntil(lambda: pulse.resting, timeout=20_000)
    calls.clear()
    qtbot.waitUntil(lambda: set(calls) == {0, 1}, timeout=20_000)
    paused[0] = False
    qtbot.waitUntil(lambda: not pulse.resting, timeout=20_000)
    paused[0] = True
    qtbot.waitUntil(lambda: pulse.resting, timeout=20_000)
    pulse.stir()
    assert not pulse.resting
    pulse.stop()
