"""One archive with what it takes to mend a camera that we do not own. See docs/cameras.md."""

from __future__ import annotations

import io
import json
import math
import platform
import time
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import tifffile

from ..atomic_files import write_whole
from ..errors import InputError, explain
from ..folders import log_folder
from ..pixel_formats import unpack
from ..source import SourceOptions
from ..stream import Stream
from . import discovery
from .camera import Camera, open_camera
from .messages import CameraInfo, DisconnectedError

if TYPE_CHECKING:
    from .base_driver import BaseDriver

VERSION = 1
FRAMES = 3
FRAME_WAIT_S = 6.0
_PACKAGES = ("stokescope", "harvesters", "genicam", "numpy")


class Report:
    """A step that fails is noted in `problems` and the rest goes on, since faults are expected."""

    def __init__(self) -> None:
        self.problems: list[str] = []
        self.camera: CameraInfo | None = None
        self.frames: list[dict[str, Any]] = []
        self._facts: dict[str, Any] = {}
        self._files: dict[str, bytes] = {}

    @classmethod
    def by_opening(cls, wanted: str, options: SourceOptions) -> Report:
        """Of the camera with this serial or address, even if it will not stream."""
        report, address = cls(), discovery.as_address(wanted)
        with report._step("Opening"), open_camera(wanted, options) as camera:
            deadline = time.monotonic() + FRAME_WAIT_S
            while len(report.frames) < FRAMES and time.monotonic() < deadline:
                with report._step("Reading"):
                    camera.read(0.1)
                report._add_frame(camera)
            report._add_camera(camera)
        if "camera.xml" not in report._files:
            with suppress(InputError):  # Opening has said why.
                info, driver = discovery.claim(wanted, options.producers, options.scan_network)
                try:
                    report._add_driver(info, driver)
                finally:
                    driver.close()
                    discovery.release(info)
        if report.camera is None:
            found = discovery.survey(options.producers, options.scan_network, address)
            report._facts["drivers"] = asdict(found)
        return report

    @classmethod
    def of_stream(cls, stream: Stream) -> Report:
        """Of a camera that is streaming. It takes no frame from the stream's readers."""
        report = cls()
        deadline = time.monotonic() + FRAME_WAIT_S
        while len(report.frames) < FRAMES and time.monotonic() < deadline:
            stream.call(lambda camera: report._add_frame(cast("Camera", camera))).result()
            if stream.paused:
                break
            time.sleep(0.05)
        stream.call(lambda camera: report._add_camera(cast("Camera", camera))).result()
        return report

    def save(self, path: Path) -> None:
        head = {
            "format": "stokescope-camera-report",
            "version": VERSION,
            "created": datetime.now(UTC).isoformat(timespec="seconds"),
            "versions": _versions(),
            "problems": self.problems,
            "camera": self.camera and asdict(self.camera),
        }
        files = {"report.json": _json(head | self._facts | {"frames": self.frames}), **self._files}
        for name in ("stokescope.log.1", "stokescope.log"):
            with suppress(OSError):
                files[name] = (log_folder() / name).read_bytes()
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive:
            for name, data in files.items():
                archive.writestr(name, data)
        write_whole(path, content.getvalue())

    @contextmanager
    def _step(self, name: str) -> Iterator[None]:
        try:
            yield
        except (InputError, DisconnectedError) as error:
            reason = explain(error) if isinstance(error, InputError) else f"{error}."
            if (problem := f"{name} failed: {reason}") not in self.problems:
                self.problems.append(problem)

    def _add_frame(self, camera: Camera) -> None:
        """The last one as it came: unpacked, but with every bit and no correction."""
        if camera.last_delivery is None:
            return
        delivery, pixel_format, number = camera.last_delivery
        if self.frames and self.frames[-1]["number"] == number:
            return
        memory = camera.link.driver.memory(delivery.size)
        size = delivery.width, delivery.height
        pixels = unpack(memory, pixel_format, *size, padding=delivery.padding)
        name, content = f"frame-{len(self.frames)}.tif", io.BytesIO()
        tifffile.imwrite(content, pixels, photometric="minisblack")
        self._files[name] = content.getvalue()
        facts = {"file": name, "number": number, "pixel_format": pixel_format.name}
        self.frames.append(facts | asdict(delivery))

    def _add_camera(self, camera: Camera) -> None:
        self.camera = camera.info
        self._facts |= {
            "controls": {name: control.value for name, control in camera.controls().items()},
            "warnings": camera.warnings,
            "notice": camera.notice,
            "lost": dict(camera.sequence.all_lost),
            "delivered": camera.sequence.count,
        }
        if not self.frames:
            self.problems.append(f"No frame came. {camera.notice}".strip())
        with self._step("Reading the camera"):
            self._facts["changed_on_opening"] = camera.link.changes
            self._add_driver(camera.info, camera.link.driver)

    def _add_driver(self, info: CameraInfo, driver: BaseDriver) -> None:
        self.camera = info
        with self._step("Reading the stream's counters"):
            self._facts["counters"] = driver.counters()
        with self._step("Reading the nodes"):
            listed = {name: where for name, where in driver.categories().items() if where}
            nodes = {name: driver.node(name) for name in listed}
            described = {
                name: node and {"category": listed[name], **asdict(node)}
                for name, node in nodes.items()
            }
            self._files["nodes.json"] = _json(described)
        with self._step("Reading the XML"):
            self._files["camera.xml"] = driver.description()
            registers = sorted(driver.registers().items())
            self._files["registers.json"] = _json({hex(at): data.hex() for at, data in registers})


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version(), "system": platform.platform()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions


def _json(value: Any) -> bytes:
    return json.dumps(_finite(value), indent=1, default=str).encode()


def _finite(value: Any) -> Any:
    """JSON has no infinity, which nodes give as a limit."""
    if isinstance(value, dict):
        return {key: _finite(one) for key, one in value.items()}
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value
