"""What every kind of file is read through."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..layout import COMMON_ORDERS
from ..source import NeedsChoice, StoredSettings
from .angle_names import angle_set
from .resemblance import looks_tiled

LOSSY_TINT = 2  # Mean levels by which compression may pull the channels of a grey picture apart.


class Stack(ABC):
    """Numbered pictures of one size. Making one reads headers only."""

    path: Path
    length: int = 1
    shape: tuple[int, int]
    warnings: tuple[str, ...] = ()
    fps: float | None = None
    """The rate that the file states."""
    facts: Mapping[str, Any] = {}
    """Frame fields that the file states, such as `bit_depth`."""
    lossy: bool = False
    left_out: int = 0
    """Files that are passed over as damaged."""
    in_fours: bool = False
    """The file's own structure or names put its pictures in sets of four."""
    named_angles: tuple[int, ...] = ()
    """The angles in the names of each set's files or arrays."""
    bottom_up: bool | None = None
    """Whether the rows are stored from the bottom; None if the kind of file leaves no doubt."""
    rows_unstated: bool = False
    part: str = ""
    """Which part of the file is read, and how, where there was a choice."""

    @abstractmethod
    def pixels(self, index: int) -> np.ndarray:
        """One picture of the file's own type, with any channels last, or InputError."""

    def read(self, index: int) -> np.ndarray:
        """One picture as a 2-D array."""
        return grey_of(self.pixels(index), self.path, self.lossy, self.length == 4)

    def doubt(self) -> str:
        """A warning that takes reading pixels to find, or nothing."""
        return ""

    def stored_settings(self, index: int) -> StoredSettings | None:
        """It reads no file, so any thread may ask."""
        return None

    def close(self) -> None:  # noqa: B027
        pass


def cut_off(path: Path) -> InputError:
    return InputError(f"{path} is cut off or damaged: copy or save it again.")


@contextmanager
def decoding(path: Path) -> Iterator[None]:
    """Decoders raise all manner of errors on a damaged file. They mean one thing to the user."""
    try:
        yield
    except (InputError, MemoryError, PermissionError, FileNotFoundError):
        raise
    except Exception as error:
        raise cut_off(path) from error


def lossy_warning(path: Path) -> str:
    return (
        f"{path.name} has lossy compression, which mixes neighbouring pixels and corrupts "
        "polarization: for measuring, save as PNG, TIFF or lossless video."
    )


def colour_photo(path: Path) -> InputError:
    return InputError(
        f"{path} is an ordinary colour picture, not a raw mosaic: save the camera's raw frame, "
        "with colour conversion off."
    )


def needs_order(path: Path, holds: str) -> NeedsChoice:
    return NeedsChoice(
        f"{path} holds {holds}: if they are angle images, give their order with --planes, such "
        "as --planes 0,45,90,135.",
        "planes",
        f"{path.name} holds {holds}. If they are angle images, what is their order, "
        "such as 0,45,90,135?",
        ("", *COMMON_ORDERS),
    )


def has_four_images(image: np.ndarray) -> bool:
    """Whether there are four channels, and the last is not alpha."""
    if image.ndim != 3 or image.shape[2] != 4:
        return False
    first, second, third, last = np.moveaxis(image, 2, 0)
    if np.array_equal(first, second) and np.array_equal(first, third):
        return np.array_equal(first, last)  # Under any light, three equal angles make four.
    opaque = (1, 255) if image.dtype.kind == "f" else (255, 65535)
    return not (last.min() == last.max() and last.max() in opaque)


def one_channel(image: np.ndarray) -> np.ndarray:
    """Grey as it is, and the green of a colour picture."""
    return image if image.ndim == 2 else image[..., 1 if image.shape[2] > 2 else 0]


def check_alpha(image: np.ndarray, path: Path) -> None:
    """Where nothing marks a second channel as alpha, only an even one may be dropped."""
    if image.ndim == 3 and image.shape[2] == 2 and np.ptp(image[..., 1]):
        raise InputError(f"{path} has two values per pixel: save one frame per page or file.")


def grey_of(image: np.ndarray, path: Path, lossy: bool, one_of_four: bool = False) -> np.ndarray:
    """The mosaic in a picture that may have been saved with alpha, or as three equal channels."""
    if image.ndim == 2:
        return image
    if image.ndim != 3 or image.shape[2] > 4:
        raise InputError(f"{path} has the shape {image.shape}: a raw mosaic has one channel.")
    if image.shape[2] <= 2:
        return image[..., 0]
    red, green, blue = (image[..., channel] for channel in range(3))
    if lossy:
        grey = np.abs(red.astype(np.float32) - blue).mean() < LOSSY_TINT
        grey = grey and np.abs(red.astype(np.float32) - green).mean() < LOSSY_TINT
    else:
        grey = np.array_equal(red, green, True) and np.array_equal(red, blue, True)
    if not grey and has_four_images(image):
        raise needs_order(path, "four channels, not a raw mosaic")
    if not grey and angle_set(path):
        raise needs_order(path, "one of four colour pictures that are named by angle")
    if not grey and one_of_four:
        raise needs_order(path, "four colour pictures")
    if not grey and looks_tiled(green):
        raise needs_order(path, "four colour pictures, tiled 2×2")
    if not grey:
        raise colour_photo(path)
    return green
