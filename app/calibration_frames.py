"""Where `calibrate` gets its frames: files as they are, or a camera that is posed step by step."""

import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from itertools import islice
from pathlib import Path

import click
import numpy as np
import psutil
from tqdm import tqdm

from ..acquisition import Frame
from ..acquisition.errors import InputError
from ..acquisition.opening import open_with
from ..acquisition.paths import recording_folder, user_path
from ..acquisition.source import Source, SourceOptions
from ..processing.calibration.angles import Stated
from ..processing.calibration.capture import Capture, capture
from ..processing.calibration.poses import (
    PATIENCE_S,
    STALE_FRAMES,
    USUAL_FRAMES,
    Pose,
    polarizer_steps,
)
from ..processing.calibration.sweep_files import (
    angles_in_names,
    angles_in_table,
    grouped,
    measured_angle,
    sweep_entries,
    table_in,
)
from .output import warn

MOST_STEPS = 360


def is_live(name: str) -> bool:
    return name.partition(":")[0] in ("demo", "camera")


def wait_for_enter(instruction: str) -> None:
    click.echo(f"{instruction} Then press Enter.", err=True)
    if not sys.stdin.readline():
        raise InputError("Nobody pressed Enter: run this in a terminal, or use files.")


class Frames(ExitStack):
    """Keeps a camera open between poses, so that its settings cannot change."""

    def __init__(self, options: SourceOptions, count: int | None) -> None:
        super().__init__()
        self._options, self._count = options, count
        self.layout_given = bool(options.layout or options.planes)
        self.black_level_given = "black_level" in options.controls
        self._cameras: dict[str, Source] = {}
        self._warned: set[str] = set()

    def take(self, name: str, pose: Pose) -> Capture:
        if not is_live(name):
            return capture(self._read([name], self._count), pose.name)
        if name not in self._cameras:
            self._cameras[name] = self.enter_context(open_with(name, self._options))
        camera, count = self._cameras[name], self._count or USUAL_FRAMES
        self._pass_on(camera.warnings)
        if camera.kind == "simulated":
            _set_up(camera, name, pose)
            frames = islice(camera, count)
        else:
            camera.pause()
            wait_for_enter(pose.instruction)
            frames = islice(_arriving(camera), STALE_FRAMES, STALE_FRAMES + count)
        return capture(tqdm(frames, pose.name, count, disable=None, leave=False), pose.name)

    def sweep(
        self, name: str, steps: int, table: Path | None, apart: list[Path]
    ) -> tuple[list[Capture], Stated | None]:
        """Each step's frames, and the angles if they are stated."""
        path = user_path(name)
        if not is_live(name) and path.is_dir() and not recording_folder(path):
            return self._folder_sweep(path, table, apart)
        if is_live(name):
            stated = table and angles_in_table(table, [""] * steps)
            return [self.take(name, pose) for pose in polarizer_steps(steps)], stated
        with open_with(name, self._options) as source:
            self._pass_on(source.warnings)
            shots = []
            for frame in source:
                shots.append(capture([frame], f"frame {frame.index + 1}"))
                _check_room(shots[0], source.length or 0, name)
        return shots, table and angles_in_table(table, [""] * len(shots))

    def _folder_sweep(
        self, folder: Path, table: Path | None, apart: list[Path]
    ) -> tuple[list[Capture], Stated | None]:
        entries = sweep_entries(folder, self._options, apart)
        measured = np.array([measured_angle(f) for e in entries for f in self._read([e], 1)])
        if len(measured) != len(entries):
            raise InputError(f"A file or subfolder in {folder} holds no frames: remove it.")
        if entries and (table := table or table_in(folder)):
            stated = angles_in_table(table, [entry.name for entry in entries])
        else:
            stated = angles_in_names([e.name if e.is_dir() else e.stem for e in entries], measured)
        steps, stated = grouped(entries, stated, measured)
        shots = []
        for paths in tqdm(steps, unit="step", disable=None, leave=False):
            name = paths[0].name + (" and its repeats" if len(paths) > 1 else "")
            shots.append(capture(self._read(paths, self._count), name))
            _check_room(shots[0], len(steps), str(folder))
        return shots, stated

    def _read(self, paths: Sequence[str | Path], most: int | None) -> Iterator[Frame]:
        """Up to `most` frames of each."""
        for path in paths:
            with open_with(path, self._options) as source:
                yield from islice(source, most)
                self._pass_on(source.warnings)

    def _pass_on(self, warnings: tuple[str, ...]) -> None:
        for line in warnings:
            if line not in self._warned:
                self._warned.add(line)
                warn(line)


def _set_up(simulated: Source, name: str, pose: Pose) -> None:
    target = pose.controls.get("target")
    if target and target not in simulated.controls()["target"].choices:
        raise InputError(
            f"{name} has no {target} target: demo:lwir takes two-point and a sweep built on it, "
            "and the others take dark, flat and sweep."
        )
    for control, value in pose.controls.items():
        simulated.set(control, value)


def _arriving(camera: Source) -> Iterator[Frame]:
    deadline = time.monotonic() + PATIENCE_S
    while time.monotonic() < deadline:
        if frame := camera.read(0.2):
            yield frame
            deadline = time.monotonic() + PATIENCE_S
    raise InputError(camera.notice or f"No frame came from {camera.name}: check its trigger.")


def _check_room(first: Capture, steps: int, name: str) -> None:
    most = min(MOST_STEPS, psutil.virtual_memory().total // (4 * first.mean.nbytes))
    if steps > most:
        raise InputError(f"The sweep {name} has {steps} steps: use at most {most} of them.")
