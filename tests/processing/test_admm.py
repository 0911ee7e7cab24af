import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.sparse import diags_array, eye_array, kron, vstack
from scipy.special import huber
from stokescope.acquisition.layout import Layout
from stokescope.processing import demosaic, stokes
from stokescope.processing.methods import admm
from stokescope.processing.mosaic import Cancelled, Mosaic, Task, sample
from stokescope.processing.polarization import ideal_planes
from stokescope.processing.scoring import psnr

PRESETS = ["admm", "admm-polarized"]


def disc(size):
    """A polarized disc on a shaded, unpolarized ground, in 0..255."""
    y, x = np.indices((size, size)) / size
    inside = np.hypot(y - 0.5, x - 0.5) < 0.2
    return ideal_planes(np.stack([120 + 80 * x + 150 * inside, 60.0 * inside, -40.0 * inside]))


def noisy(truth, layout="sony"):
    raw = sample(truth, Layout(layout))
    return (raw + np.random.default_rng(0).normal(0, 2, raw.shape)).astype(np.float32)


def test_reaches_the_minimum_that_a_general_optimiser_finds():
    n, layout, preset = 16, Layout("sony"), admm.UNPOLARIZED
    raw = noisy(disc(n))
    y, angle = raw.ravel() / 255.0, np.radians(np.tile(np.reshape(layout.angles, (2, 2)), (8, 8)))
    sensor = (
        np.stack([np.ones_like(angle), np.cos(2 * angle), np.sin(2 * angle)]).reshape(3, -1) / 2
    )
    first, same = diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n)), eye_array(n)
    second = first.T @ first
    pairs = ((same, first), (first, same), (same, second), (first, first), (second, same))
    d = vstack([kron(down, across) for down, across in pairs]).tocsr()

    def objective(flat):
        s = flat.reshape(3, -1)
        misfit, slopes = (sensor * s).sum(0) - y, d @ s.T
        cost = misfit @ misfit / 2 + preset.weight * huber(preset.knee, slopes).sum()
        pull = preset.weight * (d.T @ np.clip(slopes, -preset.knee, preset.knee)).T
        return cost, (sensor * misfit + pull).ravel()

    start = stokes(demosaic(raw, "bilinear", bit_depth=8)).ravel() / np.float64(255)
    options = {"maxiter": 3000, "ftol": 1e-12, "gtol": 1e-9}
    least = minimize(objective, start, jac=True, method="L-BFGS-B", options=options).fun
    found = stokes(admm.solve(Mosaic(raw, layout, 255), preset)).ravel() / np.float64(255)
    assert objective(start)[0] > 1.5 * least
    assert objective(found)[0] == pytest.approx(least, rel=0.02)


def test_denoises_as_the_paper_says():
    truth = disc(96)
    ours, linear = (
        psnr(truth, demosaic(noisy(truth), m, bit_depth=8)) for m in ("admm", "bilinear")
    )
    assert ours["s0"] > linear["s0"] + 3 and ours["dolp"] > linear["dolp"] + 3


@pytest.mark.parametrize("method", PRESETS)
def test_stokes_values_stay_physical(method):
    raw = np.random.default_rng(0).choice(np.uint8([0, 255]), (24, 24))
    s0, s1, s2 = stokes(demosaic(raw, method))
    assert s0.min() >= 0 and s0.max() <= 510.01
    assert (np.maximum(abs(s1), abs(s2)) <= np.minimum(s0, 255) + 0.01).all()


def test_values_over_full_scale_are_not_cut_off():
    planes = demosaic(np.full((8, 8), 300, np.float32), "admm", bit_depth=8)
    np.testing.assert_allclose(planes, 300, atol=0.01)


@pytest.mark.parametrize("layout", ["sony", "sony-colour"])
def test_tiles_leave_no_seams(monkeypatch, layout):
    truth = disc(96) if layout == "sony" else disc(96)[..., None] * [1, 0.8, 0.5]
    mosaic = Mosaic(noisy(truth, layout), Layout(layout), 255)
    whole = admm.unpolarized(mosaic)
    monkeypatch.setattr(admm, "_TILE", 48)
    assert abs(admm.unpolarized(mosaic) - whole).max() < 0.5


@pytest.mark.parametrize("method", PRESETS)
@pytest.mark.parametrize("layout", ["sony-colour", "0,45,135,90:GBRG"])
def test_colour_keeps_each_channels_polarization(method, layout):
    per_colour = ideal_planes(np.float32([[200, 300, 100], [80, 0, -30], [0, 150, 20]]))
    truth = np.broadcast_to(per_colour[:, None, None], (4, 13, 18, 3))
    planes = demosaic(sample(truth, Layout(layout)), method, layout, bit_depth=8)
    np.testing.assert_allclose(planes, truth, atol=0.01)


@pytest.mark.parametrize("shape", [(2, 2), (2, 9), (3, 3)])
def test_a_colour_frame_too_small_to_hold_every_colour_stays_finite(shape):
    raw = np.random.default_rng(0).integers(0, 256, shape, np.uint8)
    assert np.isfinite(admm.polarized(Mosaic(raw, Layout("sony-colour"), 255))).all()


def test_a_cancelled_colour_solve_stops():
    mosaic = Mosaic(np.zeros((8, 8), np.uint8), Layout("sony-colour"), 255, Task(cancelled=True))
    with pytest.raises(Cancelled):
        admm.unpolarized(mosaic)
