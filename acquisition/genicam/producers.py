"""Finding drivers, and asking them for their cameras."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from .messages import ARAVIS, NOT_INSTALLED, CameraInfo, DisconnectedError, DriverError
from .vendors import driver_rank

if TYPE_CHECKING:
    from .base_driver import BaseDriver

PATH_VARIABLE = "GENICAM_GENTL64_PATH"
INSTALL_ARAVIS = "install Aravis (libaravis-0.8-0 on Debian and Ubuntu, aravis in Homebrew)"


@dataclass(frozen=True)
class Producer:
    path: str
    problem: str = ""
    cameras: tuple[CameraInfo, ...] = ()

    @property
    def state(self) -> str:
        if self.problem:
            return self.problem if self.path == ARAVIS else "unusable"
        return f"{len(self.cameras)} camera{'s' * (len(self.cameras) != 1)}"


@dataclass(frozen=True)
class Survey:
    producers: tuple[Producer, ...]
    aravis: Producer = Producer(ARAVIS, NOT_INSTALLED)
    scanned: bool = False
    """Whether Aravis was asked to search the network."""
    address: str = ""
    """The one place where it was asked to look instead."""

    @property
    def routes(self) -> list[CameraInfo]:
        """Each camera as each driver lists it, the best driver first."""
        listed = (camera for one in (*self.producers, self.aravis) for camera in one.cameras)
        return sorted(listed, key=driver_rank)

    @property
    def cameras(self) -> list[CameraInfo]:
        """Each camera once, by the best driver that has it free."""
        chosen: dict[tuple[str, str], CameraInfo] = {}
        for camera in self.routes:
            earlier = chosen.setdefault((camera.model, camera.serial), camera)
            if earlier.in_use and not camera.in_use and camera.producer != ARAVIS:
                chosen[camera.model, camera.serial] = camera
        return list(chosen.values())

    @property
    def silence_at_address(self) -> str:
        if self.aravis.problem == NOT_INSTALLED:
            other = "" if os.name == "nt" else f", or {INSTALL_ARAVIS}"
            return (
                f"No GenTL producer lists a camera at {self.address}. Install its maker's "
                f"software and use its serial{other}."
            )
        if self.aravis.problem:
            return (
                f"The camera at {self.address} could not be opened ({self.aravis.problem}). Close "
                "any other program that shows it, wait ten seconds, and try again."
            )
        return (
            f"No camera answers at {self.address}. Check the address, its power and cable, the "
            "subnet and the firewall."
        )

    @property
    def advice(self) -> str:
        """What to do when there is no camera; otherwise empty."""
        if self.cameras:
            return ""
        if self.address:
            return self.silence_at_address
        if self.producers and all(producer.problem for producer in self.producers):
            return f"{self.producers[0].path}: {self.producers[0].problem}"
        install = (
            "Install the camera maker's software with its GenTL producer (a .cti file), then name "
            f"that file with --cti or in {PATH_VARIABLE}."
        )
        if self.aravis.problem and not self.producers:
            other = "" if os.name == "nt" else f" Or {INSTALL_ARAVIS}."
            return f"No camera driver was found. {install}{other}"
        advice = "No camera was found. Check its power and cable, "
        advice += "that the producer is its maker's, " * bool(self.producers)
        advice += "and the subnet and firewall (GigE) or the permissions (USB)."
        if not (self.aravis.problem or self.scanned):
            advice += " For GigE, use camera:ADDRESS or `stokescope cameras --scan`."
        return advice if self.producers else f"{advice} If that fails: {install}"


def producer_files(extra: Iterable[str]) -> list[Producer]:
    """The `extra` files or folders, then the environment's."""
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


def with_cameras(producer: Producer, driver: BaseDriver | None, ours: set[str]) -> Producer:
    """`ours` are the serials that this program has open."""
    try:
        cameras = driver.cameras() if driver else []
    except (DriverError, DisconnectedError) as error:
        if producer.path == ARAVIS:
            return replace(producer, problem=str(error))
        problem = f"It does not work ({error}): use a 64-bit .cti file, or reinstall its software."
        return replace(producer, problem=problem)
    marked = (replace(one, in_use=one.in_use or one.serial in ours) for one in cameras)
    return replace(producer, cameras=tuple(marked))
