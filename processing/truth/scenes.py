"""Scenes whose four angle images are known at every pixel, and finding them on disk."""

import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from natsort import natsorted

from ...acquisition.depth import check_size
from ...acquisition.errors import InputError
from ...acquisition.layout import ANGLES

FULL_SCALE = 255.0
BORDER = 16
"""Pixels all round that are not scored."""
_SMALLEST = 2 * BORDER + 8
_SUFFIXES = (".png", ".tif", ".tiff", ".bmp", ".pgm", ".jpg", ".jpeg")


@dataclass(frozen=True, eq=False)
class Scene:
    name: str
    planes: np.ndarray
    """float32 in 0..255, unrounded: (4, H, W), or (4, H, W, 3) in RGB order."""

    @property
    def is_colour(self) -> bool:
        return self.planes.ndim == 4

    @property
    def mono(self) -> np.ndarray:
        """(4, H, W): the green channel, or the only one."""
        return np.ascontiguousarray(self.planes[..., 1]) if self.is_colour else self.planes


@dataclass(frozen=True)
class SceneFiles:
    name: str
    paths: tuple[Path, ...]
    """At 0°, 45°, 90° and 135°."""

    def load(self) -> Scene:
        images = [_read(path) for path in self.paths]
        for path, image in zip(self.paths, images, strict=True):
            if _form(image) != _form(images[0]):
                raise InputError(
                    f"{path} is {_form(image)} but {self.paths[0].name} is "
                    f"{_form(images[0])}: the four angle images of a scene must match."
                )
        planes = np.stack(images)
        top = 1 if planes.dtype.kind == "f" else np.iinfo(planes.dtype).max
        return Scene(self.name, planes.astype(np.float32) * np.float32(FULL_SCALE / top))


def find_scenes(folder: Path) -> list[SceneFiles]:
    """Every four images under `folder` whose paths differ only in saying 0, 45, 90 and 135.

    That covers ``ball/45.png``, ``car_45.png``, ``leaves_045_nir.tif`` and ``gt_45/car.png``.
    """
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder: give one that holds scenes of four images.")
    groups: dict[tuple[str, str], dict[int, Path]] = defaultdict(dict)
    twins: dict[tuple[str, str], tuple[Path, Path]] = {}
    for path in sorted(folder.rglob("*")):
        if path.suffix.lower() in _SUFFIXES and not path.name.startswith("."):
            text = path.relative_to(folder).as_posix()
            for number in re.finditer(r"\d+", text):
                if int(number[0]) in ANGLES:
                    key = text[: number.start()], text[number.end() :]
                    if (first := groups[key].setdefault(int(number[0]), path)) != path:
                        twins[key] = first, path

    scenes: dict[str, SceneFiles] = {}
    used: set[Path] = set()
    # A scene's own number may be 45 too, so the last number that completes a set is the angle.
    for (before, after), paths in sorted(groups.items(), key=lambda group: len(group[0][1])):
        if len(paths) == len(ANGLES) and used.isdisjoint(paths.values()):
            if twin := twins.get((before, after)):
                raise InputError(f"{twin[0]} and {twin[1]} claim one angle: move one away.")
            used.update(paths.values())
            name = _scene_name(before, after) or folder.resolve().name
            name = f"{before}*{after}" if name in scenes else name
            scenes[name] = SceneFiles(name, tuple(paths[angle] for angle in ANGLES))

    for (before, after), paths in groups.items():
        # Three of four is a scene with a file missing. Leaving it out would change the mean.
        if len(paths) == len(ANGLES) - 1 and used.isdisjoint(paths.values()):
            (missing,) = set(ANGLES) - set(paths)
            raise InputError(
                f"{folder / f'{before}{missing}{after}'} is missing: add it, or move the "
                "scene's other three images away."
            )
    if not scenes:
        raise InputError(
            f"No scenes in {folder}: each needs four images whose names differ only in the "
            "angle, such as car_0.png, car_45.png, car_90.png and car_135.png."
        )
    return [scenes[name] for name in natsorted(scenes)]


def _scene_name(before: str, after: str) -> str:
    parts = (before, after.rpartition(".")[0])
    return "_".join(filter(None, (part.strip("/_-. ") for part in parts)))


def _form(image: np.ndarray) -> str:
    return f"{image.shape[1]}×{image.shape[0]} {'RGB' if image.ndim == 3 else 'grey'} {image.dtype}"


def _read(path: Path) -> np.ndarray:
    """(H, W) or (H, W, 3), of a type whose full scale is known."""
    image = _decode(path)
    if image.ndim == 3 and image.shape[2] <= 4:
        image = image[..., :3] if image.shape[2] >= 3 else image[..., 0]  # Without alpha.
    elif image.ndim != 2:
        raise InputError(f"{path} holds a stack of images: save one angle per file.")
    if min(image.shape[:2]) < _SMALLEST:
        raise InputError(f"{path} is too small to score: use at least {_SMALLEST} pixels a side.")
    if image.dtype in (np.uint8, np.uint16):
        return image
    if image.dtype.kind == "f" and image.min() >= 0 and image.max() <= 1:
        return image
    raise InputError(
        f"{path} holds {image.dtype} values of unknown full scale: "
        "save it as 8-bit, 16-bit, or floats within 0..1."
    )


def _decode(path: Path) -> np.ndarray:
    import imagecodecs
    import tifffile
    from PIL import Image

    try:
        if path.suffix.lower() in (".tif", ".tiff"):
            with tifffile.TiffFile(path) as tiff:
                series = tiff.series[0]
                check_size(series.keyframe.imagelength, series.keyframe.imagewidth, str(path))
                image = series.asarray()
            return np.moveaxis(image, 0, -1) if series.axes == "SYX" else image
        with Image.open(path) as picture:
            check_size(picture.height, picture.width, str(path))
            if picture.format == "PNG":  # Pillow would cut 16-bit colour down to 8 bits.
                return np.asarray(imagecodecs.png_decode(path.read_bytes()))
            if picture.mode == "I":  # Pillow's name for a 16-bit PGM.
                return np.asarray(picture).astype(np.uint16)
            return np.asarray(picture if picture.mode == "L" else picture.convert("RGB"))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Each decoder has errors of its own.
        raise InputError(f"{path} cannot be read ({error}): replace or remove it.") from error
