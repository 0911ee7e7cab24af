"""`stokescope evaluate`: the accuracy and speed of methods, on scenes with known truth."""

import os
from pathlib import Path

import click

from ...acquisition.errors import InputError
from ...acquisition.layout import Layout
from ...processing.methods import METHODS, Method, find_method
from ..output import json_option, print_json, warn

_USUAL = (
    *("nearest", "bilinear", "bicubic", "icpc", "eari", "pcdp", "pdec", "np", "lepd", "leic"),
    *("sharp", "learned"),
)
_MOST_NOISE = 255


@click.command()
@click.argument("folder", metavar="[DIR]", required=False, type=click.Path(path_type=Path))
@click.option(
    "--method",
    "names",
    multiple=True,
    metavar="NAME,NAME",
    help="Methods to compare, or all (default: the LEIC paper's ten, sharp and learned).",
)
@click.option(
    "--layout",
    default="sony",
    metavar="LAYOUT",
    help="How scenes are mosaicked; sony-colour scores colour (default: sony).",
)
@click.option(
    "--noise",
    type=float,
    default=0.0,
    metavar="SIGMA",
    help="Add Gaussian noise of this deviation, in 0..255, to the mosaics.",
)
@click.option("--mtf", is_flag=True, help="Also measure MTF against frequency.")
@click.option("--noise-sweep", is_flag=True, help="Also measure PSNR against rising noise.")
@click.option(
    "--csv", type=click.Path(path_type=Path), metavar="FILE", help="Save every figure as CSV."
)
@click.option(
    "--html",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Save a report with crops, error maps and plots.",
)
@json_option
def command(
    folder: Path | None,
    names: tuple[str, ...],
    layout: str,
    noise: float,
    mtf: bool,
    noise_sweep: bool,
    csv: Path | None,
    html: Path | None,
    as_json: bool,
) -> None:
    """Compare the accuracy and speed of demosaicking methods.

    DIR holds scenes of four images whose names differ only in the angle, such as car_0.png,
    car_45.png, car_90.png and car_135.png. Without it, synthetic scenes are used.
    """
    methods, pattern = _chosen(names), Layout(layout)
    if not 0 <= noise <= _MOST_NOISE:
        raise InputError(f"--noise {noise:g} is not possible: use 0 to {_MOST_NOISE}.")
    for path in filter(None, (csv, html)):
        _check_new(path)
    if csv and html and csv.resolve() == html.resolve():
        raise InputError(f"--csv and --html both name {csv}: give each a file of its own.")

    from tqdm import tqdm

    from ...acquisition.atomic_files import write_whole
    from ...processing.measure.tables import write_csv
    from ...processing.scoring import tables
    from ...processing.scoring.report import report_html
    from ...processing.scoring.study import Study

    study = Study(folder, methods, pattern, noise, mtf, noise_sweep, with_pictures=bool(html))
    steps = study.prepare()
    for line in study.warnings:
        warn(line)
    for _ in tqdm(study.run(), total=steps, unit="run", disable=None, leave=False):
        pass

    # Printed first, so that a full disk does not lose the figures.
    if as_json:
        print_json(tables.as_record(study))
    else:
        click.echo(tables.as_text(study).encode(errors="replace").decode())
    # Each name is checked again, since minutes may have passed.
    if csv:
        write_csv(_check_new(csv), tables.as_rows(study))
    if html:
        write_whole(_check_new(html), report_html(study).encode(errors="replace"))


def _chosen(lists: tuple[str, ...]) -> list[Method]:
    names = " ".join(lists).replace(",", " ").lower().split() if lists else _USUAL
    if not names:
        raise InputError("--method names no method: give some, such as bilinear,leic, or all.")
    names = [each for name in names for each in (METHODS if name == "all" else [name])]
    return list(dict.fromkeys(map(find_method, names)))


def _check_new(path: Path) -> Path:
    if os.path.lexists(path):
        raise InputError(f"{path} exists already, and is left as it is: choose another name.")
    if not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        raise InputError(f"Cannot write in {path.parent}: make that folder, or choose another.")
    return path
