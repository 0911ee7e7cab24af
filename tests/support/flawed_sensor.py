"""A sensor with faults, from Malus's law. It shares no code with calibration or the simulator."""

import numpy as np
from stokescope.acquisition import Frame
from stokescope.acquisition.layout import Layout
from stokescope.processing.calibration.capture import capture
from stokescope.processing.chain import Chain
from stokescope.processing.settings import Settings

CELLS = {"sony": [[90, 45], [135, 0]], "lwir": [[0, 135], [45, 90]]}
CELLS["sony-colour"] = CELLS["sony"]
COLOUR_RESPONSE = np.kron([[0.7, 1], [1, 0.5]], np.ones((2, 2)))
SWEEP_DEG = np.array([3, 20, 31, 49, 66, 77, 90, 108, 121, 139, 150, 169])
"""Twelve steps, turned by an unsteady hand."""


class FlawedSensor:
    def __init__(
        self,
        layout="sony",
        shape=(128, 160),
        *,
        gain_spread=0.05,
        angle_spread_deg=1.5,
        diattenuation=0.85,
        dead_share=0.001,
        black=60.0,
        offset_spread=4.0,
        noise=1.0,
        depth=12,
        seed=0,
    ):
        self.layout, self.shape, self.noise, self.depth = layout, shape, noise, depth
        self.random = random = np.random.default_rng(seed)
        self.nominal_deg = self._tiled(CELLS[layout])
        self.axis_deg = self.nominal_deg + random.normal(0, angle_spread_deg, shape)
        self.gain = random.normal(1, gain_spread, shape)
        self.diattenuation = random.normal(diattenuation, (1 - diattenuation) / 15, shape)
        self.colour = self._tiled(COLOUR_RESPONSE) if layout == "sony-colour" else 1
        self.offset = random.normal(black, offset_spread, shape)
        self.dead = random.random(shape) < dead_share
        self.flickering = np.zeros(shape, bool)
        self.taken = 0

    def _tiled(self, cell):
        return np.tile(cell, self.shape)[: self.shape[0], : self.shape[1]]

    def frame(self, intensity, dolp=0.0, aolp_deg=0.0, **fields):
        along, across = (1 + self.diattenuation) / 2, (1 - self.diattenuation) / 2
        aligned = np.cos(np.radians(self.axis_deg - aolp_deg)) ** 2
        passed = (1 - dolp) / 2 + dolp * (along * aligned + across * (1 - aligned))
        counts = self.gain * self.colour * intensity * passed + self.offset
        counts += self.random.normal(0, self.noise, self.shape)
        counts += self.flickering * (self.taken % 2) * 40 * max(self.noise, 1)
        data = np.where(self.dead, 0, np.clip(np.rint(counts), 0, 2**self.depth - 1))
        self.taken += 1
        facts = {"camera": "Flawed 1", "pixel_format": f"Mono{self.depth}", "exposure_us": 1000.0}
        facts |= {"thermal": self.layout == "lwir"} | fields
        data = data.astype(np.uint8 if self.depth == 8 else np.uint16)
        return Frame(data, self.taken, self.taken / 30, Layout(self.layout), self.depth, **facts)

    def shot(self, *light, count=8, name="the frames", **fields):
        return capture((self.frame(*light, **fields) for _ in range(count)), name)

    def sweep(self, degrees=SWEEP_DEG, intensity=2500, dolp=1.0, count=2):
        return [self.shot(intensity, dolp, at, count=count, name=f"step {at}") for at in degrees]


def thermal_sensor(**changes):
    """14 bits, with offsets a hundred times its noise, and stripes."""
    usual = {"black": 3000, "offset_spread": 300, "noise": 3, "depth": 14}
    sensor = FlawedSensor("lwir", **usual | changes)
    sensor.offset += sensor.random.normal(0, 80, sensor.shape[1])
    return sensor


def glow(celsius):
    """A blackbody's intensity in counts: photon energy times Planck's count over 8 to 14 µm."""
    from scipy.constants import c, h, k
    from scipy.integrate import quad

    def spectrum(hertz):
        return 2 * h * hertz**3 / c**2 / np.expm1(h * hertz / (k * (celsius + 273.15)))

    return 150 * quad(spectrum, c / 14e-6, c / 8e-6)[0]


def processed(frame, calibration=None, **settings):
    return Chain().process(frame, Settings(calibration=calibration, **settings))


def errors(stokes, dolp, aolp_deg):
    """Each pixel's absolute error in DoLP, unclipped, and in AoLP in degrees."""
    s0, s1, s2 = stokes.astype(float)
    turn = (np.degrees(np.arctan2(s2, s1)) / 2 - aolp_deg + 90) % 180 - 90
    return np.abs(np.hypot(s1, s2) / s0 - dolp), np.abs(turn)
