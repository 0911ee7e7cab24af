"""The learned method's speed and memory, and its runtime against OpenCV's"""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial

import cv2
import numpy as np

from ...acquisition.layout import Layout
from ...processing import demosaic, preview
from ...processing.methods.learned.features import features
from ...processing.methods.learned.run import WEIGHTS, session
from ...processing.mosaic import Mosaic
from . import Row, Sample, interleaved

_SMALL, _LARGE = (512, 640), (2048, 2448)
_BAND = (292, 660)
"""What one thread gives the network of a small frame, with its margins."""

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
    seconds = interleaved({name: partial(preview, small, name) for name in ("learned", "leic")}, 31)
    note = f"{seconds['learned'] / seconds['leic']:.0f}× LEIC's time"
    yield Row("640×512 to finished views", 1 / seconds["learned"], "fps", at_least=30, note=note)

    seconds = interleaved({name: partial(demosaic, large, name) for name in ("learned", "leic")}, 3)
    note = f"{seconds['learned'] / seconds['leic']:.0f}× LEIC's time"
    yield Row("2448×2048 to four planes", seconds["learned"], "s", at_most=1.5, note=note)
    yield _memory()
    yield _runtimes(_sized(sample.raw, _BAND))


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


def _runtimes(raw: np.ndarray) -> Row:
    """The network alone, on one thread."""
    name, path = "OpenCV DNN's time over ONNX Runtime's", WEIGHTS / "diagonal.onnx"
    shown = features(Mosaic(raw, Layout("sony"), 255))
    inputs = {key: array[None] for key, array in shown._asdict().items()}
    threads = cv2.getNumThreads()
    cv2.setNumThreads(1)
    try:
        network = cv2.dnn.readNetFromONNX(np.fromfile(path, np.uint8))

        def opencv() -> None:
            for key, array in inputs.items():
                network.setInput(array, key)
            network.forward(["trust", "correction"])

        seconds = interleaved({"opencv": opencv, "onnx": lambda: session(path).run(None, inputs)})
    except cv2.error:
        return Row(name, None, note=f"OpenCV {cv2.__version__} cannot run the network")
    finally:
        cv2.setNumThreads(threads)
    note = f"{seconds['opencv'] * 1e3:.0f} and {seconds['onnx'] * 1e3:.0f} ms"
    return Row(name, seconds["opencv"] / seconds["onnx"], "×", note=note)
