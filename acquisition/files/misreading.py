"""Notices bytes that decode without an error, but plainly not as their writer meant."""

import numpy as np

from ..depth import full_scale
from .scale import Scale

_STEP = 4  # Pixels this far apart share their polarizer and their colour.
_MIN_DISTINCT_VALUES = 8  # Fewer, as in a test pattern, may fit anything by chance.
_SWAPPED_SMOOTHER = 16
_OTHER_SMOOTHER = 2
_FAR_UNDER_BLACK_SHARE = 0.05
_FAR_BELOW_ZERO = -(2**14)  # Subtracting a dark frame leaves less; a wrapped sign, more.
# Width and height of Sony's polarization sensors as cameras read them out, and of thermal ones.
_SENSORS = {(2448, 2048), (2464, 2056), (4096, 3000), (4112, 3008), (640, 512)}


def sideways_hint(data: np.ndarray, name: str) -> str:
    """One line if the frame is a whole sensor's with its sides swapped; otherwise empty."""
    if data.shape not in _SENSORS:
        return ""
    return (
        f"{name} is {data.shape[1]}×{data.shape[0]}, a sensor on its side, so AoLP may be wrong: "
        "give --flip-angles if it was transposed, as MATLAB and Julia write HDF5, or the --layout "
        "of the turned mosaic."
    )


def value_hint(data: np.ndarray, name: str) -> str:
    """One line if the values seem to have the wrong byte order or sign; otherwise empty."""
    if data.dtype == np.uint16:
        sample = _sample(data)
        swapped = sample.byteswap()
        telling = (sample & 255).any() and len(np.unique(sample)) >= _MIN_DISTINCT_VALUES
        if telling and _row_step(swapped) * _SWAPPED_SMOOTHER < _row_step(sample):
            return (
                f"{name} looks like noise, but like a picture with each pair of bytes swapped: "
                "save it again in the other byte order."
            )
    elif data.dtype.kind == "f" and (lowest := data.min()) < _FAR_BELOW_ZERO:
        return (
            f"{name} has values down to {lowest:g}, where DoLP means nothing: "
            "if the camera's values were saved as signed, save them as unsigned."
        )
    return ""


def black_level_hint(stored: np.ndarray, scale: Scale, level: float | None) -> str:
    """One line if much of the frame lies further under the black level than noise explains."""
    if not level:
        return ""
    margin = max(level / 4, full_scale(scale.bit_depth) / 100)
    share = np.mean(stored[::3, ::3] < (level - margin) * 2**scale.shift)
    if share < _FAR_UNDER_BLACK_SHARE:
        return ""
    return (
        f"{share:.0%} of the pixels are far under the black level of {level:g}, so DoLP reads too "
        f"high: give what a dark frame reads at {scale.bit_depth} bits."
    )


def better_swapped(data: np.ndarray) -> bool | None:
    """Whether uint16 pixels make more sense with their bytes swapped; None if they cannot tell."""
    both = data, data.byteswap()
    steps = [_row_step(_sample(each)) for each in both]
    if min(steps) * _OTHER_SMOOTHER < max(steps):
        return steps[1] < steps[0]
    # An even frame: a sensor of under 16 bits leaves bits empty at one end.
    used = (int(np.bitwise_or.reduce(each, axis=None)) for each in both)
    spans = [bits.bit_length() - (bits & -bits).bit_length() for bits in used]
    return spans[1] < spans[0] if abs(spans[0] - spans[1]) >= 2 else None


def is_clearer(other: np.ndarray, data: np.ndarray) -> bool:
    """Whether `other` is far more like a picture than `data`, read from the same bytes."""
    other, data = _sample(other), _sample(data)
    if min(len(np.unique(other)), len(np.unique(data)), len(other)) < _MIN_DISTINCT_VALUES:
        return False
    return _row_step(other) / other.std() * _OTHER_SMOOTHER < _row_step(data) / data.std()


def _sample(data: np.ndarray) -> np.ndarray:
    return data[::_STEP, :: _STEP * max(data.shape[1] // 256, 1)]


def _row_step(sample: np.ndarray) -> float:
    steps = np.abs(np.diff(sample.astype(np.float32), axis=0))
    return float(steps.mean()) if steps.size else 0.0
