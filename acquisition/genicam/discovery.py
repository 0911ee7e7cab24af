"""Finding producers and their cameras, and claiming one. Safe from any thread, at any time."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError
from . import host
from .messages import BusyError, CameraInfo, DisconnectedError, DriverError
from .vendors import profile_of

if TYPE_CHECKING:
    from .driver import Driver

PATH_VARIABLE = "GENICAM_GENTL64_PATH"
_RELEASE_WAIT_S = 1.0
"""For a camera that another of our threads is just closing."""
_claimed: set[str] = set()
_claims_changed = threading.Condition()


@dataclass(frozen=True)
class Producer:
    path: str
    problem: str = ""
    cameras: tuple[CameraInfo, ...] = ()


@dataclass(frozen=True)
class Survey:
    producers: tuple[Producer, ...]

    @property
    def cameras(self) -> list[CameraInfo]:
        """Each camera once, though several producers may see it: by the first that has it free."""
        chosen: dict[tuple[str, str], CameraInfo] = {}
        for camera in (camera for producer in self.producers for camera in producer.cameras):
            earlier = chosen.setdefault((camera.model, camera.serial), camera)
            if earlier.in_use and not camera.in_use:
                chosen[camera.model, camera.serial] = camera
        return list(chosen.values())

    @property
    def advice(self) -> str:
        """What to do when there is no camera; otherwise empty."""
        if self.cameras:
            return ""
        if not self.producers:
            return (
                "No camera driver was found. Install the camera maker's software with its GenTL "
                f"producer (a .cti file), then name that file with --cti or in {PATH_VARIABLE}."
            )
        if all(producer.problem for producer in self.producers):
            return f"{self.producers[0].path}: {self.producers[0].problem}"
        return (
            "No camera was found. Check its power and cable, that the producer is its maker's, "
            "and the subnet and firewall (GigE) or the permissions (USB)."
        )


def survey(extra: Iterable[str] = ()) -> Survey:
    """Ask every producer for its cameras: the `extra` files or folders, then the environment's."""
    with _loaded(_producer_files(extra)) as (found, _):
        return found


def claim(serial: str, extra: Iterable[str]) -> tuple[CameraInfo, Driver]:
    """Open the camera of this serial, or with none the likeliest. `release` must follow."""
    with _claims_changed:
        _claims_changed.wait_for(lambda: serial not in _claimed, _RELEASE_WAIT_S)
    with _loaded(_producer_files(extra)) as (found, drivers):
        camera = _choose(found, serial)
        with _claims_changed:
            if camera.serial in _claimed:
                raise InputError(f"{camera.name} is already open in this program: close it first.")
            _claimed.add(camera.serial)
        try:
            _open(drivers[camera.producer], camera)
        except BaseException:
            release(camera)
            raise
        return camera, drivers.pop(camera.producer)


def reopen(camera: CameraInfo) -> Driver:
    """Open a claimed camera again, on a fresh driver."""
    with _loaded([Producer(camera.producer)]) as (found, drivers):
        if camera.serial not in (other.serial for other in found.cameras):
            raise InputError(f"{camera.name} is disconnected. Check its cable and power.")
        _open(drivers[camera.producer], camera)
        return drivers.pop(camera.producer)


def release(camera: CameraInfo) -> None:
    with _claims_changed:
        _claimed.discard(camera.serial)
        _claims_changed.notify_all()


def _producer_files(extra: Iterable[str]) -> list[Producer]:
    found: dict[str, Producer] = {}
    for entry in filter(None, [*extra, *os.environ.get(PATH_VARIABLE, "").split(os.pathsep)]):
        path = Path(os.path.expanduser(entry.strip('"'))).absolute()  # noqa: PTH111
        try:
            files = [path] if path.is_file() else sorted(path.iterdir())
            files = [file for file in files if file == path or file.suffix.lower() == ".cti"]
            problem = "This folder holds no .cti file: name the producer's own folder."
        except OSError as error:
            files, problem = [], f"{error.strerror}: check the path."
        for file in files or [path]:
            producer = Producer(str(file), "" if files else problem)
            found.setdefault(os.path.realpath(file), producer)
    return list(found.values())


@contextmanager
def _loaded(producers: list[Producer]) -> Iterator[tuple[Survey, dict[str, Driver]]]:
    """All scan at once. Drivers left in the dictionary are closed afterwards."""
    drivers: dict[str, Driver] = {}
    try:
        for producer in producers:
            if not producer.problem:
                drivers[producer.path] = host.connect(producer.path)
        yield Survey(tuple(_scanned(one, drivers.get(one.path)) for one in producers)), drivers
    finally:
        with ExitStack() as stack:
            for driver in drivers.values():
                stack.callback(driver.close)


def _scanned(producer: Producer, driver: Driver | None) -> Producer:
    try:
        cameras = driver.cameras() if driver else []
    except (DriverError, DisconnectedError) as error:
        problem = f"It does not work ({error}): use a 64-bit .cti file, or reinstall its software."
        return replace(producer, problem=problem)
    marked = (replace(one, in_use=one.in_use or one.serial in _claimed) for one in cameras)
    return replace(producer, cameras=tuple(marked))


def _choose(found: Survey, serial: str) -> CameraInfo:
    if not found.cameras:
        raise InputError(found.advice)
    matching = [camera for camera in found.cameras if serial in ("", camera.serial)]
    if not matching:
        names = ", ".join(camera.name for camera in found.cameras)
        raise InputError(f"No camera has the serial {serial!r}. Use one of: {names}.")
    # A polarization camera that is busy beats a free webcam: its refusal says what is wrong.
    return min(
        matching,
        key=lambda one: (one.serial in _claimed, not profile_of(one).polarized, one.in_use),
    )


def _open(driver: Driver, camera: CameraInfo) -> None:
    try:
        driver.open(camera.serial)
    except BusyError:
        raise InputError(
            f"{camera.name} is in use or out of reach. Close any other program that shows it, "
            "wait ten seconds, and check the subnet (GigE) or the permissions (USB)."
        ) from None
    except (DriverError, DisconnectedError) as error:
        raise InputError(
            f"{camera.name} could not be opened ({error}). Unplug it, plug it in and try again."
        ) from None
