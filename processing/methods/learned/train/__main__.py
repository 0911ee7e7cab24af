"""Trains both networks on one thread, from fixed seeds."""

# pyright: reportMissingImports=false

from pathlib import Path
from typing import NamedTuple

import click
import cv2
import numpy as np
import torch
from tqdm import trange

from ....engine.threads import limited_threads
from ....polarization import stokes
from ..shape import ARRANGEMENTS
from .examples import batch, make_scenes, typical_features
from .network import Network, loss, stokes_changes
from .rounding import in_bytes
from .soap import Soap

_WARM_UP_STEPS, _STEPS_PER_CHECKPOINT = 100, 500
_COOLING = 0.5
"""The last share of the steps, in which the rate falls to zero."""


class _Stage(NamedTuple):
    arrangement: str
    steps: int
    rate: float
    high_gain: bool


@click.command()
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.option("--steps", type=click.IntRange(16), default=40_000, show_default=True)
@click.option("--scenes", type=click.IntRange(1), default=2000, show_default=True)
def main(folder: Path, steps: int, scenes: int) -> None:
    """Write diagonal.npz and beside.npz to FOLDER. Run it again to resume."""
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(0)
    cv2.setNumThreads(1)
    folder.mkdir(parents=True, exist_ok=True)
    network, examples = Network(), make_scenes(scenes)
    stages = (
        _Stage("diagonal", steps, 0.005, high_gain=False),
        # Kept short and gentle, since much of it teaches the network to smooth faint stress away.
        _Stage("diagonal", steps // 16, 0.0007, high_gain=True),
        # No sensor that we know of needs the second network, so it only adapts the first.
        _Stage("beside", steps // 8, 0.005, high_gain=True),
    )
    for number, stage in enumerate(stages):
        with limited_threads(1):
            _train(network, stage, examples, folder / f"stage{number}-{steps}-{scenes}.pt")
        typical = typical_features(examples, ARRANGEMENTS[stage.arrangement])
        in_bytes(network.matrices(), typical).save(folder / f"{stage.arrangement}.npz")


def _train(network: Network, stage: _Stage, scenes: list[np.ndarray], checkpoint: Path) -> None:
    name, steps, rate, high_gain = stage
    layout, optimizer, done = ARRANGEMENTS[name], Soap(network.parameters()), 0
    changes = stokes_changes(layout)
    if checkpoint.exists():
        weights, optimizer.state, done = torch.load(checkpoint)
        network.load_state_dict(weights)
    for step in trange(done + 1, steps + 1, desc=name, mininterval=5):
        examples = batch(scenes, layout, np.random.default_rng(step), high_gain)
        sharp, truth = (torch.from_numpy(stokes(planes)) for planes in examples[1:])
        network.zero_grad()
        corrections = network(examples.features).flatten(0, 2)
        loss(sharp + (changes @ corrections.T).view(sharp.shape), truth).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1, error_if_nonfinite=True)
        left = 1 - (step - 1) / steps
        optimizer.step(step, rate * min(step / _WARM_UP_STEPS, 1, left / _COOLING))
        if step % _STEPS_PER_CHECKPOINT == 0 or step == steps:
            torch.save(
                (network.state_dict(), optimizer.state, step), checkpoint.with_suffix(".new")
            )
            checkpoint.with_suffix(".new").replace(checkpoint)


if __name__ == "__main__":
    main()
