"""The learned method's speed against polanalyser's, and its memory"""

import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ...processing import demosaic, preview
from . import Row, Sample, interleaved
from .preview import installed_polanalyser, with_polanalyser

_SMALL, _LARGE = (512, 640), (2048, 2448)

# In a process of its own, since other sections leave their memory in this one.
_PEAK_BYTES = f"""
import sys, numpy, psutil
from stokescope.processing import demosaic
demosaic(numpy.random.default_rng(0).integers(0, 256, {_LARGE}, numpy.uint8), "learned")
if sys.platform == "linux":  # Here getrusage would count the parent's memory too.
    print(1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]))
elif sys.platform == "win32":
    print(psutil.Process().memory_info().peak_wset)
else:
    import resource
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def measure(sample: Sample) -> Iterator[Row]:
    small, large = _sized(sample.raw, _SMALL), _sized(sample.raw, _LARGE)
    jobs: dict[str, Callable[[], object]] = {}
    if polanalyser := installed_polanalyser():
        jobs["polanalyser"] = partial(with_polanalyser, polanalyser, large)
    jobs["learned"] = partial(preview, large, "learned")
    seconds = interleaved(jobs, 9)
    yield Row("2448×2048 to finished views", seconds["learned"] * 1000, "ms")
    name = "speed over polanalyser's"
    if polanalyser:
        note = f"polanalyser took {seconds['polanalyser'] * 1000:.0f} ms"
        yield Row(name, seconds["polanalyser"] / seconds["learned"], "×", at_least=2.5, note=note)
    else:
        yield Row(
            name, None, at_least=2.5, note="not installed: pip install polanalyser matplotlib"
        )

    seconds = interleaved({name: partial(demosaic, large, name) for name in ("learned", "leic")}, 5)
    note = f"{seconds['learned'] / seconds['leic']:.0f}× LEIC's time"
    yield Row("2448×2048 to four planes", seconds["learned"], "s", at_most=1.5, note=note)
    seconds = interleaved({"learned": partial(preview, small, "learned")}, 31)
    yield Row("640×512 to finished views", 1 / seconds["learned"], "fps", at_least=30)
    yield _memory()


def _sized(raw: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    height, width = shape
    return np.pad(raw, ((0, height), (0, width)), "reflect")[:height, :width].copy()


def _memory() -> Row:
    name = "2448×2048, peak memory of the process"
    child = subprocess.run([sys.executable, "-c", _PEAK_BYTES], capture_output=True, text=True)
    if child.returncode:
        cause = child.stderr.strip().rpartition("\n")[2] or f"exit status {child.returncode}"
        return Row(name, None, at_most=1000, note=cause)
    return Row(name, int(child.stdout) / 1e6, "MB", at_most=1000)
