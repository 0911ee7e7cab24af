"""Trains both networks on one thread, from fixed seeds."""

# pyright: reportMissingImports=false

from pathlib import Path

import click
import cv2
import numpy as np
import torch
from tqdm import trange

from ....engine.threads import limited_threads
from ..run import ARRANGEMENTS
from .examples import batch, make_scenes
from .network import Network, loss
from .soap import Soap

_RATE, _WARM_UP_STEPS, _STEPS_PER_CHECKPOINT = 0.005, 100, 1000


@click.command()
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.option("--steps", type=click.IntRange(6), default=18_000, show_default=True)
@click.option("--scenes", type=click.IntRange(1), default=2000, show_default=True)
def main(folder: Path, steps: int, scenes: int) -> None:
    """Write diagonal.onnx and beside.onnx to FOLDER. Run it again to resume."""
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(0)
    cv2.setNumThreads(1)
    folder.mkdir(parents=True, exist_ok=True)
    network, examples = Network(), make_scenes(scenes)
    # No sensor that we know of needs the second network, so it only adapts the first.
    for name, count in zip(ARRANGEMENTS, (steps, steps // 6), strict=True):
        with limited_threads(1):
            _train(network, name, examples, count, folder / f"{name}-{count}-{scenes}.pt")
        network.export(folder / f"{name}.onnx")


def _train(
    network: Network, name: str, scenes: list[np.ndarray], steps: int, checkpoint: Path
) -> None:
    layout, optimizer, done = ARRANGEMENTS[name], Soap(network.parameters()), 0
    site_of_angle = [2 * y + x for y, x in layout.sites]
    if checkpoint.exists():
        weights, optimizer.state, done = torch.load(checkpoint)
        network.load_state_dict(weights)
    for step in trange(done + 1, steps + 1, desc=name, mininterval=5):
        shown, truth = batch(scenes, layout, np.random.default_rng([steps, step]))
        inputs = [torch.from_numpy(a).contiguous(memory_format=torch.channels_last) for a in shown]
        network.zero_grad()
        loss(network.planes(*inputs)[:, site_of_angle], torch.from_numpy(truth)).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1, error_if_nonfinite=True)
        optimizer.step(step, _RATE * min(step / _WARM_UP_STEPS, 1 - (step - 1) / steps))
        if step % _STEPS_PER_CHECKPOINT == 0 or step == steps:
            torch.save(
                (network.state_dict(), optimizer.state, step), checkpoint.with_suffix(".new")
            )
            checkpoint.with_suffix(".new").replace(checkpoint)


if __name__ == "__main__":
    main()
