"""One piece of a batch run. It needs nothing but its arguments, so any worker can do it."""

import io
import logging
import secrets
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
import tifffile

from ...acquisition.busy_files import discard, replace
from ...acquisition.errors import InputError, explain
from ...acquisition.opening import open_with
from ...acquisition.source import Source
from ..chain import Chain, Result
from ..measure.setup import NoReferenceError
from ..mosaic import Cancelled, Task
from ..polarization import aolp
from ..recorder.recorded_settings import ReplayedSettings
from ..views import Look, Patch, Renderer, find_view
from ..views.png import write_png
from ..views.sheet import compose, render_sheet
from .job import Item, Job

log = logging.getLogger(__name__)

_VIDEO_WIDTH = 3840
_NO_REFERENCE = (
    "these views need --reference FILE, a picture of the light alone that "
    "`stokescope inspect --save-reference` makes."
)


@dataclass(frozen=True)
class Piece:
    item: Item
    frames: range


@dataclass
class Outcome:
    written: int = 0
    error: str = ""
    warnings: tuple[str, ...] = ()


def run_piece(job: Job, piece: Piece, task: Task | None = None) -> Outcome:
    """Never raises: a fault concerns this input alone."""
    outcome, path = Outcome(), piece.item.path
    try:
        with open_with(path, job.options) as source:
            _convert(source, job, piece, outcome, task or Task())
    except Cancelled:
        outcome.error = f"{path}: it was stopped."
    except NoReferenceError:
        outcome.error = f"{path}: {_NO_REFERENCE}"
    except Exception as error:
        message = explain(error)
        log.warning(message, exc_info=not isinstance(error, InputError))
        outcome.error = message if path.name in message else f"{path}: {message}"
    return outcome


def _convert(source: Source, job: Job, piece: Piece, outcome: Outcome, task: Task) -> None:
    item = piece.item
    with ExitStack() as stack:
        video = None
        if "mp4" in job.formats and not item.video(job).exists():
            from ..recorder.video import VideoWriter

            draft = stack.enter_context(_appearing_whole(item.video(job), outcome))
            video = stack.enter_context(VideoWriter(draft, source.controls()["fps"].value))
        renderer = Renderer()
        for result in _results(source, job, piece.frames, task):
            outcome.warnings = tuple(dict.fromkeys((*source.warnings, *result.notes)))
            patch = Patch(result)
            for (form, view), path in item.outputs(job, result.frame.index).items():
                if not path.exists():
                    with _appearing_whole(path, outcome) as draft:
                        _write(draft, form, view, patch, job.look)
            if video:
                width = _VIDEO_WIDTH // len(job.views) - 20
                sheet = render_sheet(result, job.views, job.look, renderer, width, source.name)
                video.add(sheet, result.frame.timestamp)


def _results(source: Source, job: Job, frames: range, task: Task) -> Iterator[Result]:
    chain, settings = Chain(), ReplayedSettings(source, job.chosen)
    # An average sees the frames before a clip, so that the clip equals that part of the whole.
    at_start = settings.at(frames.start)
    endless = at_start.temporal and at_start.motion_adaptive
    first = 0 if endless else max(frames.start - at_start.average + 1, 0)
    if first:
        source.set("position", first)
    for frame in islice(source, frames.stop - first):
        task.report(max(frame.index - frames.start, 0) / len(frames))
        result = chain.process(frame, settings.at(frame.index), task)
        if frame.index >= frames.start:
            yield result


def _write(path: Path, form: str, view: str, patch: Patch, look: Look) -> None:
    if form == "png":
        with path.open("wb") as picture:
            write_png(picture, compose([Renderer().render(view, patch, look)]))
        return
    # Through memory: straight to a file, NumPy can miss a full disk and leave it cut off.
    file = io.BytesIO()
    if form == "npy":
        np.save(file, _data(view, patch, look))
    else:
        data = _data(view, patch, look)
        tifffile.imwrite(
            file,
            data,
            photometric="rgb" if data.ndim == 3 else "minisblack",
            description=f"stokescope {view}; from process",  # So it is never read as raw.
            metadata=None,
        )
    path.write_bytes(file.getbuffer())


def _data(name: str, patch: Patch, look: Look) -> np.ndarray:
    """Float32 values, with angles in radians and any colour channels last."""
    if name == "aolp":
        return aolp(patch.stokes)  # The view's own angle is only as exact as a screen needs.
    view = find_view(name)
    values = view.values(patch, look).astype(np.float32, copy=False)
    if view.unit == "°":
        values = np.radians(values)
    return np.ascontiguousarray(np.moveaxis(values, 0, -1)) if values.ndim == 3 else values


@contextmanager
def _appearing_whole(path: Path, outcome: Outcome) -> Iterator[Path]:
    path.parent.mkdir(exist_ok=True)
    draft = path.with_name(f".{secrets.token_hex(6)}.partial")
    try:
        yield draft
        replace(draft, path)
        outcome.written += 1
    finally:
        discard(draft)
