"""Snapshots and other programs' files in the window."""

import numpy as np
import tifffile
from PySide6.QtWidgets import QInputDialog
from stokescope.acquisition.layout import Layout
from stokescope.processing import dolp
from stokescope.processing.calibration import load_calibration
from stokescope.processing.settings import Settings
from stokescope.ui.camera.panel import CameraPanel
from support.angle_images import angle_images, tiles


def snapshot(window, until):
    window.toolbar.snapshot.trigger()
    until(lambda: window.viewer.jobs.idle and any(window.viewer.snapshot_folder.glob("*_raw.tif")))
    (raw,) = window.viewer.snapshot_folder.glob("*_raw.tif")
    return raw


def test_a_snapshot_opens_as_it_was(open_window, until, samples):
    folder = samples / "calibration-v1"
    calibration = load_calibration(folder / "calibration.npz")
    settings = Settings("bilinear", zero_deg=10, calibration=calibration)
    taken = open_window(folder / "dolp-0.3-at-40deg.tif", settings, layout=Layout("lwir"))
    opened = open_window(snapshot(taken, until), Settings("nearest", zero_deg=-5))
    assert np.array_equal(opened.session.result.stokes(), taken.session.result.stokes())
    assert opened.session.settings.calibration.fingerprint == calibration.fingerprint
    assert opened.session.own_settings == Settings("nearest", zero_deg=-5)


def test_what_the_panel_says_of_a_file_holds_in_exports_and_snapshots(open_window, until, tmp_path):
    clockwise = [angle_images(seed, (0, 135, 90, 45), top=3000) + 300 for seed in range(3)]
    np.save(path := tmp_path / "a.npy", list(map(tiles, clockwise)))
    window = open_window(path)
    assert "--planes" in " ".join(window.messages.lines)
    for name, value in {"black_level": 300, "flip_angles": True, "planes": "0,45,90,135"}.items():
        window.panel(CameraPanel).set(name, value)
    until(lambda: window.panes.screen_shown.processed.result.frame.split)
    until(lambda: not window.messages.lines)

    def light(stokes):
        s0, s1, s2 = stokes.mean(axis=(1, 2))
        return round(float(dolp([s0, s1, s2])), 2), round(np.degrees(np.arctan2(s2, s1)) / 2)

    assert light(window.session.result.stokes()) == (0.5, 30)
    window.timeline.clip.export(tmp_path, "tiff", range(1, 2))
    until(lambda: not window.timeline.clip.exporting)
    (exported,) = tmp_path.glob("export-*/a/a_000001_aolp.tif")
    assert round(np.degrees(tifffile.imread(exported).mean())) == 30
    assert light(open_window(snapshot(window, until)).session.result.stokes()) == (0.5, 30)


def test_the_window_asks_for_the_array_and_then_the_order(
    open_window, until, tmp_path, monkeypatch
):
    np.savez(path := tmp_path / "a.npz", dark=np.zeros((32, 32)), light=np.dstack(angle_images()))
    answers = iter(["light", "0,45,90,135"])
    monkeypatch.setattr(QInputDialog, "getItem", lambda *_: (next(answers), True))
    window = open_window(path)
    assert window.session.result.frame.split and window.session.options.array == "light"
