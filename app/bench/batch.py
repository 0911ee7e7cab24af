"""`process --to png` against a script that a user might write."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import cv2

from ...acquisition.busy_files import delete, scratch_folder
from . import Row, Sample, interleaved

_FRAMES = 16
_ROUNDS = 3
_PEER = """
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
import cv2, numpy as np, polanalyser as pa

def convert(path):
    planes = pa.demosaicing(cv2.imread(str(path), cv2.IMREAD_GRAYSCALE), pa.COLOR_PolarMono)
    s = pa.calcStokes(planes, np.deg2rad([0, 45, 90, 135]))
    with np.errstate(all="ignore"):
        dolp = cv2.convertScaleAbs(pa.cvtStokesToDoLP(s), alpha=255)
    aolp = cv2.convertScaleAbs(pa.cvtStokesToAoLP(s), alpha=255 / np.pi)
    pictures = {
        "s0": cv2.convertScaleAbs(s[..., 0], alpha=0.5),
        "dolp": cv2.applyColorMap(dolp, cv2.COLORMAP_PARULA),
        "aolp": cv2.applyColorMap(aolp, cv2.COLORMAP_HSV),
    }
    for view, picture in pictures.items():
        assert cv2.imwrite(f"{sys.argv[2]}/{path.stem}_{view}.png", picture)

with ThreadPoolExecutor(2) as pool:
    list(pool.map(convert, Path(sys.argv[1]).iterdir()))
"""


def measure(sample: Sample) -> Iterator[Row]:
    """Each is timed as a whole program, from its start to its exit."""
    ours, peer = "stokescope, leic, with legends", "polanalyser, bilinear, on two threads"
    with scratch_folder() as scratch:
        frames, out = Path(scratch, "frames"), Path(scratch, "out")
        frames.mkdir()
        encoded = cv2.imencode(".png", sample.raw)[1]
        for number in range(_FRAMES):
            encoded.tofile(frames / f"{number}.png")
        programs = {ours: ["-m", "stokescope.app", "process", frames, "-o", out, "--to", "png"]}
        if find_spec("polanalyser"):
            programs[peer] = ["-c", _PEER, frames, out]
        sizes: dict[str, int] = {}

        def run(name: str) -> None:
            out.mkdir()
            subprocess.run([sys.executable, *programs[name]], check=True, capture_output=True)
            sizes[name] = sum(path.stat().st_size for path in out.glob("*.png"))
            delete(out)

        seconds = interleaved({name: partial(run, name) for name in programs}, _ROUNDS)
    for name, time in seconds.items():
        yield Row(name, time, "s", note=f"{3 * _FRAMES} pictures, {sizes[name] / 1e6:.0f} MB")
    ratio = seconds[peer] / seconds[ours] if peer in seconds else None
    note = "" if ratio else "not installed: pip install polanalyser matplotlib"
    yield Row("our speed over the script's", ratio, "×", at_least=2, note=note)
