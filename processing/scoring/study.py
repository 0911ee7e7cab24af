"""One run of `stokescope evaluate`: which scenes, which methods, and all that was found."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from ...acquisition.errors import InputError
from ...acquisition.layout import Layout
from ..methods import Method
from ..truth.scenes import FULL_SCALE, Scene, find_scenes
from ..truth.synthetic import KINDS, synthetic_scene
from .crops import Gallery
from .evaluation import Score, scores_on, truth_of
from .experiments import MtfPoint, NoisePoint, middle_of, mtf_curves, noise_curve

_SYNTHETIC_SEEDS, _SYNTHETIC_SIDE = (0, 1), 320
PICTURED_SCENES = 12
"""More would make a report too large to mail."""
_DIM = FULL_SCALE / 15
"""A little over the top of 12-bit values in a 16-bit file."""


@dataclass
class Study:
    folder: Path | None
    """None for the synthetic scenes."""
    methods: Sequence[Method]
    layout: Layout
    noise: float = 0.0
    with_mtf: bool = False
    with_noise_sweep: bool = False
    with_pictures: bool = False

    scenes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    scores: list[Score] = field(default_factory=list)
    mtf: list[MtfPoint] = field(default_factory=list)
    noise_sweep: list[NoisePoint] = field(default_factory=list)
    galleries: list[Gallery] = field(default_factory=list)
    _loaders: list[Callable[[], Scene]] = field(default_factory=list)

    def prepare(self) -> int:
        """Find the scenes, and give the number of steps that `run` will take.

        Every file is read once now, so that a bad one is refused before the long part.
        """
        if self.folder is None:
            self._choose_synthetic()
        else:
            self._choose_from(self.folder)
        return len(self.methods) * (len(self.scenes) + self.with_mtf + self.with_noise_sweep)

    def run(self) -> Iterator[None]:
        """Yields after each step. One scene at a time is in memory."""
        middles: list[np.ndarray] = []
        for load in self._loaders:
            scene = load()
            yield from self._score(scene)
            if self.with_noise_sweep:
                middles.append(middle_of(scene, self.layout))
        for method in self.methods:
            if self.with_mtf:
                self.mtf += mtf_curves(method, self.layout)
                yield
            if self.with_noise_sweep:
                self.noise_sweep += noise_curve(method, self.layout, middles)
                yield

    def _score(self, scene: Scene) -> Iterator[None]:
        truth, gallery = truth_of(scene, self.layout), None
        if self.with_pictures and len(self.galleries) < PICTURED_SCENES:
            gallery = Gallery(scene.name, truth)
            self.galleries.append(gallery)
        for score, planes in scores_on(scene, self.methods, self.layout, self.noise):
            self.scores.append(score)
            if gallery:
                gallery.add(score.method, truth, planes)
            yield

    def _choose_synthetic(self) -> None:
        colour = bool(self.layout.colours)
        for kind in KINDS:
            for seed in () if colour and kind == "thermal" else _SYNTHETIC_SEEDS:
                self.scenes.append(f"{kind}-{seed}")
                self._loaders.append(partial(synthetic_scene, kind, seed, _SYNTHETIC_SIDE, colour))
        if any(method.name == "learned" for method in self.methods):
            self.warnings.append(
                "These scenes flatter the learned method, which was trained on others like them."
            )

    def _choose_from(self, folder: Path) -> None:
        for files in find_scenes(folder):
            scene = files.load()
            if self.layout.colours and not scene.is_colour:
                self.warnings.append(f"{scene.name} is left out, as it has no colour.")
                continue
            if truth_of(scene, self.layout).max() < _DIM:
                self.warnings.append(
                    f"{scene.name} uses under a fifteenth of its files' range, which inflates "
                    "PSNR: if these are 10- or 12-bit values, scale them up to 16 bits."
                )
            self.scenes.append(scene.name)
            self._loaders.append(files.load)
        if not self.scenes:
            raise InputError(f"No scene in {folder} has colour: use RGB images, or a mono layout.")
