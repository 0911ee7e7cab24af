"""`show`, in a script of its own, as a user would call it."""

import subprocess
import sys

import numpy as np
import pytest
from stokescope.ui import show

SCRIPT = """
import numpy as np
from PySide6.QtWidgets import QApplication
from stokescope.ui import show
from stokescope.ui.window import Window

cell = np.tile(np.array([[1250, 567], [1433, 750]], np.uint16), (24, 32))
close = Window.closeEvent

def closing(window, event):
    if window.isVisible():
        result = window.session.result
        s0, s1, s2 = result.stokes().mean(axis=(1, 2))
        print(f"{np.hypot(s1, s2) / s0:.2f} {np.degrees(np.arctan2(s2, s1)) / 2:.0f}")
    close(window, event)

Window.closeEvent = closing
show(np.stack([cell, cell]), layout="lwir", seconds=0.2)
show((cell for _ in range(3)), layout="lwir", seconds=0.2)
try:
    show(iter([cell, cell[0]]), layout="lwir", seconds=2)
except ValueError as error:
    print(error)
"""


def test_it_shows_a_stack_and_a_generator_and_raises_their_faults(home):
    printed = subprocess.check_output([sys.executable, "-c", SCRIPT], errors="replace")
    lines = printed.splitlines()
    assert lines[:2] == ["0.50 30"] * 2 and "pass one 2-D array" in lines[-1]
    assert not (home / "settings.json").exists()


@pytest.mark.parametrize("frames", [[], "a.png", 7, [np.zeros(5)]])
def test_bad_input_is_refused_before_a_window_opens(frames):
    with pytest.raises(ValueError, match=r"frame|arrays"):
        show(frames)


@pytest.mark.parametrize("seconds", [0, -1, float("nan"), "1"])
def test_a_time_that_would_never_end_is_refused(seconds):
    with pytest.raises(ValueError, match="give over 0"):
        show([np.zeros((8, 8))], seconds=seconds)


def test_a_failing_generator_is_not_taken_for_a_fault_of_the_program():
    with pytest.raises(ValueError, match="gives the frames raised ZeroDivisionError"):
        show(1 / zero for zero in [0])
