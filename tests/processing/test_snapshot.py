import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
import tifffile
from stokescope.acquisition import open_source
from stokescope.processing.calibration.model import Calibration, Header, Sensor, Step
from stokescope.processing.chain import Chain
from stokescope.processing.live import PaneView, Processed, Screen
from stokescope.processing.live.snapshot import save_snapshot
from stokescope.processing.recorder.recorded_settings import recorded_settings
from stokescope.processing.settings import Settings
from stokescope.processing.views import Look, Patch, Renderer
from support.recordings import FedSource, cell_frame, record


def doubling(frame):
    header = Header(
        sensor=Sensor.of(frame), steps=(Step(kind="flat", date="2026-01-01T00:00:00Z"),)
    )
    ones = np.ones(frame.data.shape)
    return Calibration(header, 2 * ones, 0 * ones, 0 * ones)


def snapshot(folder, frame, settings):
    patch = Patch(Chain().process(frame, settings))
    pictures = {PaneView("s0"): (Renderer().render("s0", patch, Look()),)}
    path = save_snapshot(
        folder, Screen(Processed(0, patch, None), pictures, {}), Look(), FedSource()
    )
    return path.with_name(f"{path.stem}_raw.tif")


def measured(cli, path, *flags):
    status, output, error = cli("inspect", path, "--roi", "2,2,8,8", "--json", *flags)
    assert status == 0, error
    report = json.loads(output)
    return pytest.approx((report["s0"], report["dolp"], report["aolp_deg"]), rel=1e-3)


def test_a_snapshot_opens_with_its_calibration_and_zero_angle(cli, tmp_path):
    frame = cell_frame()
    settings = Settings("bilinear", zero_deg=10, calibration=doubling(frame))
    raw, _ = (snapshot(tmp_path, frame, settings) for _ in range(2))
    assert measured(cli, raw) == (4000, 0.5, 20) and measured(cli, raw, "--zero", 0) == (
        4000,
        0.5,
        30,
    )
    assert np.array_equal(tifffile.imread(raw), frame.data)
    assert cli("process", raw, "-o", tmp_path / "out", "--views", "s0")[0] == 0
    assert np.allclose(tifffile.imread(next(tmp_path.glob("out/*.tif"))), 4000)

    (calibration,) = tmp_path.glob("*.npz")
    calibration.unlink()
    status, _, error = cli("inspect", raw, "--roi", "2,2,8,8")
    assert status == 2 and calibration.name in error and "--calibration" in error
    assert measured(cli, raw, "--calibration", "off") == (2000, 0.5, 20)


def test_a_calibration_that_has_already_acted_is_not_applied_again(cli, tmp_path):
    frame = replace(cell_frame(), bit_depth=14)
    settings = Settings("bilinear", zero_deg=10, calibration=doubling(frame))
    with open_source(record(tmp_path / "run", [frame], ("stokes",), settings)) as source:
        raw = snapshot(tmp_path, next(iter(source)), settings)
    assert measured(cli, raw) == (4000, 0.5, 20)


def test_a_plain_snapshot_stays_in_the_first_version(tmp_path):
    raw = snapshot(tmp_path, cell_frame(), Settings(average=4))
    with tifffile.TiffFile(raw) as file, open_source(raw) as source:
        assert json.loads(file.pages.first.description)["stokescope"] == 1
        assert (recorded_settings(source) or Settings()) == Settings()


def test_the_stored_version_2_sample_still_opens(cli, samples, tmp_path):
    moved = shutil.copytree(samples / "snapshot-v2", tmp_path / "moved")
    assert measured(cli, moved / "raw.tif") == (4000, 0.5, 20)
