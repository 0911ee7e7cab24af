import json
import math
import pickle
import tracemalloc
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from stokescope.acquisition import open_source
from stokescope.acquisition.errors import InputError
from stokescope.acquisition.simulated.scenes.specimens import WAVEPLATES
from stokescope.processing.measure.profile import Line, profile
from stokescope.processing.measure.reference import average, load_reference, save_reference
from stokescope.processing.measure.regions import Region
from stokescope.processing.measure.setup import Optics, Setup
from stokescope.processing.measure.statistics import measure
from support.inspection import LEFT, MIDDLE, RIGHT, behind_plate, linear, processed, setup_for

SAMPLE = Path(__file__).parents[1] / "samples" / "reference-v1" / "reference.tif"
ELLIPTICAL = (1, 0.1, -0.07, math.sqrt(1 - 0.1**2 - 0.07**2))


def turn_between(found, wanted, period=180):
    return abs((found - wanted + period / 2) % period - period / 2)


@given(
    st.sampled_from([(RIGHT, "right"), (LEFT, "left"), (ELLIPTICAL, "right")]),
    st.floats(2, 120),
    st.floats(0, 180),
    st.floats(0, 180),
)
def test_circular_light_gives_retardation_and_axis(source, nm, axis, zero):
    light, hand = source
    result = processed(behind_plate(light, nm, axis, s0=1500), zero_deg=zero)
    values = measure(result, MIDDLE, setup_for(light, light=f"circular-{hand}")).values
    for key in ("retardation_nm", "retardation_net_nm", "retardation_max_nm"):
        assert values[key] == pytest.approx(nm, abs=0.05)
    assert turn_between(values["axis_deg"], axis - zero) < 0.05
    assert values["transmission_percent"] == pytest.approx(75, abs=0.01)


@given(st.floats(0, 180), st.floats(15, 265), st.floats(15, 75), st.sampled_from([0, 90]))
def test_linear_light_gives_retardation_and_the_axis_within_90(source, nm, between, quadrant):
    light, axis = linear(source), source + between + quadrant
    result = processed(behind_plate(light, nm, axis))
    values = measure(result, MIDDLE, setup_for(light, light="linear")).values
    assert values["retardation_nm"] == pytest.approx(nm, abs=0.1)
    assert turn_between(values["axis_deg"], axis, 90) < 0.1


def test_linear_light_gives_no_number_for_an_axis_along_it():
    setup = setup_for(linear(20), light="linear")
    values = measure(processed(behind_plate(linear(20), 100, 20, noise=5)), MIDDLE, setup).values
    assert math.isnan(values["retardation_nm"]) and math.isnan(values["retardation_net_nm"])


def test_linear_light_gives_no_mean_of_only_the_noisiest_pixels():
    setup = setup_for(linear(0), light="linear")
    found = measure(processed(behind_plate(linear(0), 18, 45, noise=12)), MIDDLE, setup)
    assert 0 < found.percent("retarded") < 90
    assert math.isnan(found.values["retardation_nm"])
    assert found.values["retardation_net_nm"] == pytest.approx(18, abs=1)


def test_stress_needs_both_thickness_and_coefficient():
    result = processed(behind_plate(RIGHT, 53, 10))
    assert "stress_mpa" not in measure(result, MIDDLE, setup_for(thickness_mm=4)).values
    glass = setup_for(thickness_mm=4, coefficient_brewster=2.65)
    pascals = 53e-9 / (2.65e-12 * 4e-3)
    assert measure(result, MIDDLE, glass).values["stress_mpa"] == pytest.approx(pascals / 1e6, 1e-4)
    along = profile(result, Line((3, 3), (60, 40), 3), glass).columns
    assert along["retardation_nm"] == pytest.approx(53, abs=0.01)


def test_transmission_allows_for_exposure_and_gain():
    setup = Setup(reference=average([behind_plate(RIGHT, s0=500, exposure_us=100, gain_db=0)]))
    result = processed(behind_plate(RIGHT, s0=5000, exposure_us=200, gain_db=20, black_level=0))
    assert measure(result, MIDDLE, setup).values["transmission_percent"] == pytest.approx(50)


@pytest.mark.parametrize(
    ("backlight", "light", "key"),
    [("circular", "circular-right", "retardation_nm"), ("linear", "linear", "retardation_net_nm")],
)
def test_simulated_waveplates_from_10_to_120_nm_read_within_2_nm(backlight, light, key):
    with open_source("demo", controls={"target": "backlight", "backlight": backlight}) as camera:
        setup = Setup(Optics(light=light), average(islice(camera, 4)))
        camera.set("target", "waveplates")
        result = processed(next(iter(camera)), method="leic")
    assert [plate.retardation_nm for plate in WAVEPLATES] == list(range(10, 121, 10))
    for nm, axis, (across, up) in WAVEPLATES:
        box = (round(1074 + 2048 * across), round(874 - 2048 * up), 300, 300)
        values = measure(result, Region(name="plate", shape="ellipse", box=box), setup).values
        assert values[key] == pytest.approx(nm, abs=2)
        assert turn_between(values["axis_deg"], axis, setup.optics.axis_period_deg) < 1


def test_a_reference_survives_a_file_and_a_pickle(tmp_path):
    about = {"camera": "Kamera ü 7", "origin": (8, 4), "exposure_us": 20.5}
    frames = [behind_plate(ELLIPTICAL, noise=9, seed=seed, **about) for seed in range(4)]
    save_reference(average(frames), tmp_path / "r.tif")
    loaded = load_reference(tmp_path / "r.tif")
    measure(processed(frames[0]), MIDDLE, Setup(reference=loaded))
    loaded = pickle.loads(pickle.dumps(loaded))
    assert loaded.frame.data == pytest.approx(np.mean([f.data for f in frames], axis=0))
    assert (loaded.frames, loaded.mismatch(frames[0])) == (4, "")
    assert "offset (0, 0)" in loaded.mismatch(replace(frames[0], origin=(0, 0)))
    assert "other" in loaded.mismatch(replace(frames[0], camera="other"))
    assert not loaded.mismatch(behind_plate(RIGHT))  # As a saved image of that camera would be.


def test_a_reference_refuses_a_change_of_exposure():
    with pytest.raises(InputError, match="settings changed"):
        average([behind_plate(RIGHT, exposure_us=time) for time in (100, 120)])


def test_the_stored_reference_still_opens():
    setup = Setup(reference=load_reference(SAMPLE))
    values = measure(processed(behind_plate(ELLIPTICAL, 40, 30)), MIDDLE, setup).values
    assert values["retardation_nm"] == pytest.approx(40, abs=0.01)


def test_other_and_newer_files_are_refused(tmp_path):
    path = tmp_path / "r.tif"
    for description, words in (
        ("holiday", "not a reference"),
        (json.dumps({"format": "stokescope-reference", "version": 3}), "newer"),
    ):
        tifffile.imwrite(path, np.zeros((4, 4), np.float32), description=description, metadata=None)
        with pytest.raises(InputError, match=words):
            load_reference(path)


def test_damaged_references_are_only_ever_refused(tmp_path):
    random, whole, refused = np.random.default_rng(0), SAMPLE.read_bytes(), 0
    tracemalloc.start()
    for _ in range(300):
        damaged = bytearray(whole[: random.choice([len(whole), random.integers(600, len(whole))])])
        for place in random.integers(0, 600, random.integers(1, 4)):
            damaged[place] = random.integers(256)
        (tmp_path / "r.tif").write_bytes(damaged)
        try:
            assert load_reference(tmp_path / "r.tif").frame.data.ndim == 2
        except InputError:
            refused += 1
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert refused > 150 and peak < 50e6
