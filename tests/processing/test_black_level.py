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
    flags = "--calibration", made, "--streams", "planes", "--frames", 1
    assert cli("record", lifted, "-o", tmp_path / "run", *flags)[0] == 0
    assert measured(cli, tmp_path / "run") == (2000, 0.5, 30)
    assert "saturated pixels may go unnoticed" in cli("inspect", tmp_path / "run")[2]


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


def test_a_reference_with_a_level_is_not_compared_with_a_picture_without(cli, lifted, tmp_path):
    light, reference = tmp_path / "light.tif", tmp_path / "reference.tif"
    tifffile.imwrite(light, np.full((32, 32), 1100 + BLACK, np.uint16))
    level = "--black-level", BLACK
    assert cli("inspect", light, *level, "--frames", 1, "--save-reference", reference)[0] == 0
    status, _, err = cli("inspect", lifted, "--reference", reference)
    assert status == 2 and "give --black-level 240" in err
    report = json.loads(cli("inspect", lifted, *level, "--reference", reference, "--json")[1])
    assert report["retardation_nm"] == pytest.approx(550 / 12, abs=0.1)  # sin 30° is 0.5.


@pytest.mark.parametrize("stream", ["planes", "stokes"])
def test_a_recording_without_raw_still_knows_its_clipped_pixels(cli, tmp_path, stream):
    raw = np.tile(CELL + BLACK, (32, 32)).astype(np.uint16)
    raw[48:54, 48:54] = 4095
    tifffile.imwrite(tmp_path / "a.tif", raw)
    run, flags = tmp_path / "run", ("--streams", stream, "--frames", 1, "--method", "bilinear")
    assert cli("record", tmp_path / "a.tif", "-o", run, "--black-level", BLACK, *flags)[0] == 0
    report = json.loads(cli("inspect", run, "--roi", "50,50,2,2", "--json")[1])
    assert report["saturated_percent"] == 100
    assert measured(cli, run) == (2000, 0.5, 30)
    with open_source(run) as source:
        assert Chain().process(next(iter(source)), Settings()).mosaic.data[0, 0] == 750


@pytest.mark.parametrize(("level", "content"), [(0, "raw"), (BLACK, "raw_v2")])
def test_a_segment_that_the_first_release_would_misread_is_not_called_raw(
    cli, lifted, tmp_path, level, content
):
    assert (
        cli("record", lifted, "-o", tmp_path / "r", "--frames", 1, "--black-level", level)[0] == 0
    )
    with tifffile.TiffFile(segment := tmp_path / "r/raw_000000000.tif") as saved:
        assert saved.pages[0].description.startswith(f"stokescope {content}; ")
    with open_source(segment) as source:
        assert next(iter(source)).black_level == level
