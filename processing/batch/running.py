"""Plans a batch run, and hands its pieces to threads or to a Dask cluster."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import psutil

from ...acquisition.awake import keep_awake
from ...acquisition.errors import InputError, explain
from ...acquisition.files.kinds import VIDEO_KINDS, kind_of
from ...acquisition.paths import recording_folder
from ...acquisition.recording.manifest_file import read_manifest
from ..mosaic import Task
from .inputs import count_frames, expand, stem_choices
from .job import Item, Job
from .ledger import Ledger, alone_in
from .work import Outcome, Piece, run_piece

_PIECE_FRAMES = 16
_BYTES_PER_WORKER = 2**30
_NAME = "\0"

Submit = Callable[[Piece], Future[Outcome]]


@dataclass
class Run:
    items: list[Item] = field(default_factory=list)
    pieces: list[Piece] = field(default_factory=list)
    """What is still to be done."""
    failures: dict[str, str] = field(default_factory=dict)
    """One line for each input that failed."""
    doubts: dict[str, set[Path]] = field(default_factory=dict)
    """Each warning, with the inputs that gave it. `_NAME` stands for the input's name."""
    written: int = 0

    @property
    def warnings(self) -> list[str]:
        """Each is said once, and names an input where it might be about any."""
        lines = []
        for line, paths in self.doubts.items():
            first, more = min(paths), f" and {len(paths) - 1} more" if len(paths) > 1 else ""
            if _NAME in line:
                also = f" The same holds for {len(paths) - 1} more." if more else ""
                lines.append(line.replace(_NAME, first.name) + also)
            else:
                lines.append(line if len(self.items) == 1 else f"{first}{more}: {line}")
        return lines

    @property
    def frames_to_do(self) -> int:
        return sum(len(piece.frames) for piece in self.pieces)

    def note(self, piece: Piece, outcome: Outcome) -> None:
        self.written += outcome.written
        if outcome.error:
            self.failures.setdefault(str(piece.item.path), outcome.error)
        name = re.compile(rf"(?<![\w.-]){re.escape(piece.item.path.name)}(?![\w-])")
        for line in outcome.warnings:
            self.doubts.setdefault(name.sub(_NAME, line), set()).add(piece.item.path)


@contextmanager
def planned(job: Job, names: Sequence[str], tell: Callable[[str], None]) -> Iterator[Run]:
    """The work that is left, with the output folder held for it."""
    run = Run()
    paths: dict[Path, None] = {}
    for name in names:
        with _noting_failure(run, name):
            paths |= dict.fromkeys(
                expand(name, job.options, whole_folders=job.in_order or job.is_clip)
            )
    with _holding(run, job, list(paths), tell):
        yield run


def convert(job: Job, path: Path, task: Task) -> Run:
    """Do a job on one file, sequence or recording. `task` shows its progress, and can cancel it."""
    run, done = Run(), 0

    def count(frames: int) -> None:
        nonlocal done
        done += frames
        task.report(done / run.frames_to_do)

    with _holding(run, job, [path], lambda _: None):
        if len(run.pieces) == 1:  # As for a video, whose progress shows only from inside.
            run.note(run.pieces[0], run_piece(job, run.pieces[0], task))
        else:
            with on_threads(job) as (submit, workers):
                carry_out(run, submit, workers, count)
    return run


@contextmanager
def _holding(run: Run, job: Job, paths: list[Path], tell: Callable[[str], None]) -> Iterator[None]:
    with alone_in(job.folder, tell) if paths else nullcontext(), keep_awake():
        _plan(run, job, paths)
        yield


def _plan(run: Run, job: Job, paths: Iterable[Path]) -> None:
    ledger = Ledger(job)
    inputs = [path for path in paths if not ledger.is_output(path)]
    for path, choices in stem_choices(inputs, job.options).items():
        with _noting_failure(run, str(path)):
            frames = count_frames(path, job.options)
            _check_clip(run, job, path, frames)
            item = Item(path, ledger.claim(path, choices), frames)
            run.pieces += _pieces(job, item, job.in_order or _needs_order(job, path))
            run.items.append(item)
    if run.items:
        ledger.save()


def carry_out(run: Run, submit: Submit, workers: int, done: Callable[[int], object]) -> None:
    """Calls `done` with the frames of each finished piece. Only a few are in flight at once."""
    waiting, flying = iter(run.pieces), dict[Future[Outcome], Piece]()
    while flying := flying | {submit(p): p for p in islice(waiting, 2 * workers - len(flying))}:
        done(0)  # A chance to stop, by raising.
        for future in wait(flying, 0.5, FIRST_COMPLETED).done:
            piece = flying.pop(future)
            try:
                outcome = future.result()
            except Exception as error:  # Only a cluster fails this way.
                cause = f"the cluster gave up ({type(error).__name__})"
                outcome = Outcome(error=f"{piece.item.path}: {cause}. Run it again to resume.")
            run.note(piece, outcome)
            done(len(piece.frames))


@contextmanager
def on_threads(job: Job) -> Iterator[tuple[Submit, int]]:
    """Kernels, decoders and file writes all release the GIL, so threads use every core."""
    affordable = psutil.virtual_memory().available // _BYTES_PER_WORKER
    workers, task = max(min(_cores(), affordable), 1), Task()
    with ThreadPoolExecutor(workers, "batch") as pool:
        try:
            yield lambda piece: pool.submit(run_piece, job, piece, task), workers
        finally:
            task.cancelled = True


@contextmanager
def on_cluster(job: Job, address: str) -> Iterator[tuple[Submit, int]]:
    """Workers need stokescope, and the inputs and the output folder under the same paths."""
    try:
        from distributed import Client  # pyright: ignore[reportMissingImports]
    except ImportError as error:
        raise InputError(
            "--scheduler needs Dask: install the extra, with `pip install '.[dask]'` in a checkout."
        ) from error
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}: check the address, and that it is running."
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=30)
        except TimeoutError as error:
            raise InputError(f"The cluster at {address} has no workers: start some.") from error
        # Sent once, since a calibration can be large. Unlike scattered data, a task's result is
        # made again if its worker dies.
        shared = client.submit(_same, job, pure=False)
        executor = client.get_executor(pure=False)
        workers = sum(client.nthreads().values())  # pyright: ignore[reportAttributeAccessIssue]
        yield lambda piece: executor.submit(run_piece, shared, piece), max(workers, 1)


def _cores() -> int:
    return os.cpu_count() or 1


def _same(job: Job) -> Job:
    return job


def _needs_order(job: Job, path: Path) -> bool:
    """Videos seek slowly, and a recording may have been made with frame averaging."""
    if recording_folder(path):
        return any(setup.settings.get("average", 1) != 1 for setup in read_manifest(path).setups)
    return kind_of(path, job.options) in VIDEO_KINDS


def _check_clip(run: Run, job: Job, path: Path, frames: int) -> None:
    if job.start >= frames > 1:
        raise InputError(f"{path} has frames 0 to {frames - 1}: give a --start among them.")
    if job.start >= frames:
        raise InputError(
            f"{path} is a single frame: leave out --start, or give the folder of the sequence."
        )
    if job.count and job.start + job.count > frames:
        line = f"Only {frames - job.start} of the {job.count} frames asked for are there."
        run.doubts.setdefault(line, set()).add(path)


def _pieces(job: Job, item: Item, in_order: bool) -> list[Piece]:
    wanted = item.span(job)
    # A short sequence must reach every core too.
    size = len(wanted) if in_order else min(-(-len(wanted) // _cores()), _PIECE_FRAMES)
    spans = (wanted[start : start + size] for start in range(0, len(wanted), size))
    needs_video = "mp4" in job.formats and not item.video(job).exists()
    if "mp4" in job.formats and not needs_video and recording_folder(item.path):
        _check_not_outgrown(job, item)
    return [
        Piece(item, span)
        for span in spans
        if needs_video or not all(p.exists() for n in span for p in item.outputs(job, n).values())
    ]


def _check_not_outgrown(job: Job, item: Item) -> None:
    """A recording may have grown since. Its other outputs can be continued, but no video can."""
    if (made := count_frames(item.video(job), job.options)) < len(item.span(job)):
        raise InputError(
            f"{item.video(job)} has {made} of the {item.frames} frames now in {item.path}, and is "
            "not overwritten. Choose another output folder, or remove it."
        )


@contextmanager
def _noting_failure(run: Run, name: str) -> Iterator[None]:
    try:
        yield
    except (InputError, OSError) as error:
        run.failures[name] = explain(error)
