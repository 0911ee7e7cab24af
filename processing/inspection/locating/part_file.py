"""A taught part on disk: a TIFF of the taught frame and the empty station, described in JSON."""

import io
import json
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, ValidationError

from ....acquisition.atomic_files import write_whole
from ....acquisition.depth import check_size
from ....acquisition.errors import InputError, first_problem
from ....acquisition.layout import Layout
from ...measure.fields import Model
from ...mosaic import Mosaic
from .learning import learned
from .taught import Lesson, TaughtPart

FORMAT, VERSION = "stokescope-taught-part", 1


class _Header(Model, frozen=True):
    format: Literal["stokescope-taught-part"] = FORMAT
    version: Literal[1] = VERSION
    layout: str
    full_scale: Annotated[float, Field(ge=1, le=65535)]
    step: Annotated[int, Field(ge=2, le=128)]


def save_part(part: TaughtPart, path: Path) -> None:
    import tifffile

    lesson, mosaic, file = part.lesson, part.lesson.mosaic, io.BytesIO()
    header = _Header(layout=str(mosaic.layout), full_scale=mosaic.full_scale, step=lesson.step)
    with tifffile.TiffWriter(file) as tiff:
        tiff.write(mosaic.data, description=json.dumps(header.model_dump()), metadata=None)
        tiff.write(lesson.empty, metadata=None)
    write_whole(path, file.getvalue())


def load_part(path: Path) -> TaughtPart:
    import tifffile

    if not path.is_file():
        raise InputError(f"The taught part {path} is missing: put it back, or teach it again.")
    try:
        with tifffile.TiffFile(path) as tiff:
            header = _header_of(tiff.pages.first.description, path)
            data, empty = (_pixels(tiff.pages[index], path) for index in (0, 1))
        layout, step = Layout(header.layout), header.step
        cells = tuple(side // step for side in data.shape)
        if step % layout.period or empty.shape != cells or empty.dtype != np.float32:
            raise ValueError("its two pictures do not belong together")
    except InputError:
        raise
    except Exception as error:  # A damaged TIFF can fail in any way.
        cause = first_problem(error) if isinstance(error, ValidationError) else error
        raise InputError(f"The taught part {path} is damaged ({cause}): teach it again.") from error
    try:
        return learned(Lesson(Mosaic(data, layout, header.full_scale), empty, step))
    except InputError as error:
        raise InputError(f"{path} shows no part that can be found: teach it again.") from error


def _header_of(description: str, path: Path) -> _Header:
    if FORMAT not in description:
        raise InputError(f"{path} is not a taught part: make one with inspect --teach.")
    stored = json.loads(description)
    if stored["version"] > VERSION:
        raise InputError(f"The taught part {path} is from a newer stokescope: update this one.")
    return _Header.model_validate(stored)


def _pixels(page: Any, path: Path) -> np.ndarray:
    height, width = page.shape
    check_size(height, width, str(path))
    if page.dtype not in (np.uint8, np.uint16, np.float32) or page.nbytes > path.stat().st_size:
        raise ValueError("its pixels are not as they were written")
    data = page.asarray()
    if not np.isfinite(data).all():
        raise ValueError("it holds values that are not numbers")
    return data
