import json

import numpy as np
import pytest
import tifffile
from stokescope.acquisition import open_source
from stokescope.acquisition.files.tiff import write_raw_frame
from stokescope.processing.chain import Chain
from stokescope.processing.settings import Settings

CELL = np.array([[750, 1433], [567, 1250]])  # S0 2000, DoLP 0.5 at 30°.
BLACK = 240


@pytest.fixture
def lifted(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.tile(CELL + BLACK, (16, 16)).astype(np.uint16))
    return tmp_path / "a.tif"


def measured(cli, *args):
    status, out, err = cli("inspect", *args, "--roi", "4,4,16,16", "--json")
    assert status == 0, err
    report = json.loads(out)
    return pytest.approx((report["s0"], report["dolp"], report["aolp_deg"]), rel=1e-3)


def test_the_flags_take_out_the_black_level_and_turn_the_angles(cli, lifted, tmp_path):
    assert measured(cli, lifted) == (2480, 1000 / 2480, 30)
    assert measured(cli, lifted, "--black-level", BLACK) == (2000, 0.5, 30)
    assert measured(cli, lifted, "--black-level", BLACK, "--average", 2) == (2000, 0.5, 30)
    flags = "--black-level", BLACK, "--flip-angles"
    assert cli("process", lifted, "-o", tmp_path / "out", *flags)[0] == 0
    assert tifffile.imread(tmp_path / "out/a_dolp.tif") == pytest.approx(0.5, abs=1e-3)
    assert np.degrees(tifffile.imread(tmp_path / "out/a_aolp.tif")) == pytest.approx(150, abs=0.1)


def test_a_dark_calibration_and_a_black_level_are_not_both_subtracted(cli, lifted, tmp_path):
    dark = np.random.default_rng(0).normal(BLACK, 1, (8, 32, 32)).round().astype(np.uint16)
    np.save(tmp_path / "dark.npy", dark)
    made = tmp_path / "dark.npz"
    status, _, err = cli("calibrate", "dark", tmp_path / "dark.npy", "-o", made, "--bit-depth", 12)
    assert status == 0, err
    assert measured(cli, lifted, "--calibration", made, "--black-level", BLACK) == (2000, 0.5, 30)


@pytest.mark.parametrize("level", [None, 0, BLACK])
def test_frames_stay_raw_and_tell_whether_the_level_is_known(lifted, tmp_path, level):
    with open_source(lifted, black_level=level) as source, (tmp_path / "b.tif").open("wb") as file:
        frame = next(iter(source))
        write_raw_frame(file, frame, source)
    assert frame.data[0, 0] == 750 + BLACK
    assert Chain().process(frame, Settings()).black_known == (level is not None)
    with open_source(tmp_path / "b.tif") as source:
        assert next(iter(source)).black_level == level
    with tifffile.TiffFile(tmp_path / "b.tif") as saved:
        assert json.loads(saved.pages[0].description)["stokescope"] == (2 if level else 1)


def test_an_impossible_level_is_refused_and_an_unlikely_one_doubted(lifted):
    for level in (-1, 4095, 1e9, float("nan"), "dark"):
        with pytest.raises(ValueError, match="Black level cannot be"):
            open_source(lifted, black_level=level)
    with open_source(lifted, black_level=16 * BLACK) as source:
        assert "far under the black level" in source.warnings[0]
    with open_source(lifted, black_level=BLACK) as source:
        assert not source.warnings
