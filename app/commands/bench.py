"""`stokescope bench`: speed on this machine, as ratios measured within one run."""

import platform
from dataclasses import asdict
from importlib import import_module
from pathlib import Path
from typing import Any

import click
import numpy as np

from ...acquisition.busy_files import scratch_folder
from ...acquisition.errors import InputError
from .. import bench
from ..output import json_option, print_json

_SONY_SHAPE = (2048, 2448)
_SMALLEST_SIDE = 256


@click.command(epilog=f"Sections: {', '.join(bench.section_names())}.")
@click.argument("sections", nargs=-1, metavar="[SECTION]...")
@click.option(
    "--image",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="An 8-bit mono mosaic to measure on.  [default: a generated 2448×2048 frame]",
)
@json_option
def command(sections: tuple[str, ...], image: Path | None, as_json: bool) -> None:
    """Measure speed on this machine: every section, or those named.

    Close other programs first. A missed target is marked, and does not change the exit status.
    """
    known = bench.section_names()
    if unknown := [name for name in sections if name not in known]:
        raise InputError(f"Unknown section {unknown[0]!r}: use {', '.join(known)}.")
    with scratch_folder() as folder:
        sample = _read(image) if image else _generated(folder / "frame.png")
        height, width = sample.raw.shape
        name = image.name if image else "generated"
        machine = _machine()
        if not as_json:
            click.echo(", ".join(f"{key} {value}" for key, value in machine.items()))
            click.echo(f"frame {name}, {width}×{height}")
        measured = {name: _run(name, sample, quiet=as_json) for name in sections or known}
    if as_json:
        frame = {"name": name, "width": width, "height": height}
        print_json({"machine": machine, "frame": frame, "sections": measured})


def _run(name: str, sample: bench.Sample, quiet: bool) -> list[dict[str, Any]]:
    section = import_module(f".{name}", bench.__name__)
    if not quiet:
        click.echo(f"\n{name}: {(section.__doc__ or '').strip().splitlines()[0]}")
    rows = []
    for row in section.measure(sample):
        rows.append({**asdict(row), "met": row.met})
        if not quiet:
            click.echo(_line(row))
    return rows


def _line(row: bench.Row) -> str:
    value = "–" if row.value is None else f"{row.value:.{0 if abs(row.value) >= 100 else 2}f}"
    bounds = (("at least", row.at_least), ("at most", row.at_most))
    target = " and ".join(f"{words} {bound:g}" for words, bound in bounds if bound is not None)
    verdict = {True: ": met", False: ": MISSED", None: ""}[row.met]
    remarks = "; ".join(filter(None, [target + verdict, row.note]))
    return f"  {row.name:<46}{value:>9} {row.unit:<6} {remarks}".rstrip()


def _machine() -> dict[str, Any]:
    import llvmlite.binding as llvm
    import numba
    import psutil

    return {
        "system": f"{platform.system()} {platform.machine()}",
        "processor": llvm.get_host_cpu_name(),
        "cores": psutil.cpu_count(),
        "numba": numba.__version__,
    }


def _read(path: Path) -> bench.Sample:
    import cv2

    data = np.fromfile(path, np.uint8)
    raw = cv2.imdecode(data, cv2.IMREAD_UNCHANGED) if data.size else None
    if raw is None or raw.ndim != 2 or raw.dtype != np.uint8 or min(raw.shape) < _SMALLEST_SIDE:
        raise InputError(
            f"{path} is not an 8-bit, one-channel image of at least {_SMALLEST_SIDE} pixels "
            "a side: give such a mosaic, or leave out --image."
        )
    return bench.Sample(raw, path)


def _generated(path: Path) -> bench.Sample:
    """Smooth fields of intensity and polarization, with noise."""
    import cv2

    from ...acquisition.layout import Layout
    from ...processing.mosaic import sample
    from ...processing.polarization import ideal_planes

    random = np.random.default_rng(0)
    s0, s1, s2 = (
        cv2.resize(random.random((32, 40), np.float32), _SONY_SHAPE[::-1]) for _ in range(3)
    )
    s0 = 20 + 300 * s0
    clean = sample(ideal_planes(np.stack([s0, s0 * (s1 - 0.5), s0 * (s2 - 0.5)])), Layout("sony"))
    raw = np.clip(clean + random.normal(0, 2, clean.shape), 0, 255).astype(np.uint8)
    cv2.imencode(".png", raw)[1].tofile(path)
    return bench.Sample(raw, path)
