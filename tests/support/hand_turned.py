"""A camera of any make, looking through a polarizer in somebody's hand.

It counts photons by Malus's law, and shares no code with the check or the simulator.
"""

import time
from dataclasses import dataclass

import numpy as np
from stokescope.acquisition import Frame
from stokescope.acquisition.layout import Layout
from stokescope.processing.calibration.camera_check.patches import Series

FILTERS = {"R": 0.62, "G": 1.0, "B": 0.45}


def by_hand(seed=0, start=0.0, turn=185.0, frames=36):
    """Degrees: a rest, then uneven speed with pauses and tremor."""
    random = np.random.default_rng(seed)
    speed = random.uniform(0.3, 2, frames) * (random.random(frames) > 0.25)
    speed[:2] = 0
    return start + turn * np.cumsum(speed) / speed.sum() + random.normal(0, 0.7, frames)


@dataclass
class AnyCamera:
    angles: tuple = (90, 45, 135, 0)
    colours: str = ""
    mirrored: bool = False
    """The sensor is read out from right to left, so the picture is a mirror image."""
    gamma: float = 1.0
    black_before: float = 0.0
    black_after: float = 0.0
    """Shares of full scale, added before and after gamma."""
    depth: int = 8
    curve: object = None
    shape: tuple = (96, 128)
    light: float = 0.75
    leak: float = 0.01
    """Of crossed polarizers."""
    radius: float = 40
    """Of the polarizer, in pixels. Around it are a dim wall and a screen."""
    seed: int = 0
    read_as: str = "sony"

    def __post_init__(self):
        self.random = random = np.random.default_rng(self.seed)
        self.y, self.x = y, x = np.indices(self.shape)
        site = y % 2 * 2 + x % 2
        self.axis = np.array(self.angles)[site] + random.normal(0, 0.5, 4)[site]
        self.axis += random.normal(0, 0.4, self.shape)
        self.gain = random.normal(1, 0.01, 4)[site] * random.normal(1, 0.01, self.shape)
        self.gain *= 1 - 0.15 * np.hypot(y / self.shape[0] - 0.5, x / self.shape[1] - 0.5)
        self.gain[random.random(self.shape) < 2e-4] = 0
        if self.colours:
            self.gain *= np.array([FILTERS[c] for c in self.colours])[y // 2 % 2 * 2 + x // 2 % 2]

    def pixels(self, degrees):
        """`degrees` is the polarizer's axis as the picture shows it. None caps the lens."""
        random, (height, width) = self.random, self.shape
        light = np.zeros(self.shape)
        if degrees is not None:
            wander = random.normal(0, 1.5, 2)
            away = np.hypot(self.y - height / 2 - wander[0], self.x - width / 2 - wander[1])
            light = np.where(self.x < width // 4, self._behind(70), 0.4 + 0.1 * np.sin(self.y / 3))
            light = np.where(away < self.radius + 3, 0.05, light)  # Its rim.
            light = np.where(away < self.radius, self._behind(degrees), light)
            light *= self.light * self.gain * random.uniform(0.85, 1)
        electrons = random.poisson(light * 10_000) + random.normal(0, 3, self.shape)
        level = np.clip(electrons / 10_000 + self.black_before, 0, 1)
        level = self.curve(level) if self.curve else level**self.gamma
        counts = np.rint((self.black_after + (1 - self.black_after) * level) * (2**self.depth - 1))
        counts = counts.astype(np.uint8 if self.depth == 8 else np.uint16)
        return np.ascontiguousarray(counts[:, ::-1]) if self.mirrored else counts

    def _behind(self, degrees):
        passed = np.cos(np.radians(self.axis - (-degrees if self.mirrored else degrees))) ** 2
        return self.leak + (1 - 2 * self.leak) * passed

    def frames(self, series, **facts):
        layout = Layout(self.read_as)
        return [
            Frame(self.pixels(degrees), n, n / 10, layout, self.depth, **facts)
            for n, degrees in enumerate(series)
        ]


class HeldPolarizer:
    """Gives a fake GenICam camera the pixels of an AnyCamera.

    It turns on only as the check takes frames, or a stall would look like a jerk of the hand.
    """

    def __init__(self, fake, monkeypatch, **sensor):
        self._fake, self._sensor = fake, AnyCamera(shape=(48, 64), radius=999, **sensor)
        self.hold(0)
        fake.encode, add = self._pixels, Series.add

        def add_and_turn(series, frame):
            add(series, frame)
            if len(angles := self._angles) > 1:
                angles.pop(0)

        monkeypatch.setattr(Series, "add", add_and_turn)

    def hold(self, degrees, leak=0.01):
        self._angles, self._sensor.leak = [degrees], leak

    def turn(self):
        self._angles = list(np.arange(0, 190, 4.5))

    def _pixels(self, _):
        time.sleep(0.01)
        fake, whole = self._fake, self._sensor.pixels(self._angles[0])
        part = whole[fake["OffsetY"] :, fake["OffsetX"] :][: fake["Height"], : fake["Width"]]
        return part.astype(np.uint16)
