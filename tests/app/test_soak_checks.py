"""The soak's checks must be able to fail."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
from stokescope.acquisition import open_source
from stokescope.app.soak.witness import Witness


def test_the_witness_notices_a_torn_and_a_missing_frame(tmp_path):
    faults = []
    witness = Witness(SimpleNamespace(stream=None), tmp_path, 0, faults)
    witness.stop()
    with open_source(witness.path) as source:
        first, second, third, *_ = source
    witness.check_frame(first, "here")
    witness.check_step(first, second)
    witness.check_step(first, replace(third, lost_before={"ring overrun": 1}))
    assert not faults
    witness.check_frame(replace(first, data=np.vstack([first.data[:9], second.data[9:]])), "here")
    witness.check_step(first, third)
    assert faults == ["A torn frame here.", "1 frames went missing without being counted."]
