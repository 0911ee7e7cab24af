"""The soak's checks must be able to fail."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
from stokescope.acquisition import open_source
from stokescope.acquisition.simulated.scenes.station import Placement
from stokescope.app.soak.frame_checker import FrameChecker
from stokescope.app.soak.shift import wrong_verdict
from stokescope.processing.inspection.locating import Pose
from stokescope.processing.inspection.verdict import Outcome, Verdict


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


def test_a_shift_notices_a_wrong_verdict_or_place():
    good = Placement("resting", 0, True, 10, 20, 179.9)
    passed = Verdict(Outcome.PASS, "", sighting=SimpleNamespace(pose=Pose(10.5, 20, -179.9)))
    assert not wrong_verdict(passed, good)
    for other in (replace(good, good=False), replace(good, state="moving"), Placement("empty")):
        assert "false PASS" in wrong_verdict(passed, other)
    assert "false FAIL" in wrong_verdict(replace(passed, outcome=Outcome.FAIL), good)
    assert "was found at" in wrong_verdict(passed, replace(good, dy=22))
