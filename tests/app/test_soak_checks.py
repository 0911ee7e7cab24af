"""The soak's checks must be able to fail."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
from stokescope.acquisition import open_source
from stokescope.app.soak.frame_checker import FrameChecker


def test_the_checker_notices_a_torn_and_a_missing_frame(tmp_path):
    faults = []
    checker = FrameChecker(SimpleNamespace(stream=None), tmp_path, 0, faults)
    checker.stop()
    with open_source(checker.path) as source:
        first, second, third, *_ = source
    checker.check_frame(first, "here")
    checker.check_step(first, second)
    checker.check_step(first, replace(third, lost_before={"ring overrun": 1}))
    assert not faults
    checker.check_frame(replace(first, data=np.vstack([first.data[:9], second.data[9:]])), "here")
    checker.check_step(first, third)
    assert faults == ["A torn frame here.", "1 frames went missing without being counted."]
