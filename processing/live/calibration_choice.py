"""Which calibration applies: a flag's, a recipe's, a recording's, or else the camera's own."""

from __future__ import annotations

import re
import zlib
from pathlib import Path

from pydantic import BaseModel

from ...acquisition import Frame
from ...acquisition.errors import explain
from ..calibration import Calibration, load_calibration, save_calibration
from ..calibration.matching import Mismatch, match
from ..calibration.model import Sensor
from ..inspection.station import Station
from .viewer import Viewer

SECTION = "calibration"


class Entry(BaseModel):
    path: str
    on: bool = True


class ByCamera(BaseModel):
    cameras: dict[str, Entry] = {}


class CalibrationChoice:
    def __init__(self, viewer: Viewer, station: Station) -> None:
        self._viewer, self._station = viewer, station
        self._by_camera = viewer.preferences.recall(SECTION, ByCamera)
        self.loaded: Calibration | None = None
        """The calibration that is applied, or that would be if it were switched on."""
        self._own: Calibration | None = None
        """Unlike one from a flag, a recipe or a recording, this one goes when its camera does."""
        self._seen: object = None

    @property
    def frame(self) -> Frame | None:
        """The newest one, even if it could not be processed."""
        stream = self._viewer.session.stream
        slot = stream.ring.newest() if stream else None
        return slot.frame if slot else None

    @property
    def camera(self) -> str:
        """What the live camera is remembered as. Empty for files and recordings."""
        session, frame = self._viewer.session, self.frame
        if not (frame and session.stream and session.source):
            return ""
        if session.source.kind == "simulated":  # With other defects it is another sensor.
            return f"{frame.camera}, defects {session.stream.controls['defects'].value}"
        return frame.camera if session.source.kind == "camera" else ""

    def tick(self) -> None:
        session = self._viewer.session
        if self.frame and (now := (session.stream, self.camera)) != self._seen:
            first, self._seen = self._seen is None, now
            self._follow_camera(declined=first and "calibration" in session.chosen)
        self.loaded = session.settings.calibration or self.loaded

    def refusal(self, calibration: Calibration) -> str:
        """Why it cannot be applied to the present frames, or empty."""
        try:
            if (frame := self.frame) and frame.planes is None:
                match(calibration.sensor, Sensor.of(frame.joined()))
        except Mismatch as error:
            return str(error)
        return ""

    def switch(self, on: bool) -> None:
        self._viewer.session.change(calibration=self.loaded if on else None)
        if self.loaded == self._own and (entry := self._by_camera.cameras.get(self.camera)):
            self._remember(Path(entry.path), on)

    def load(self, path: Path) -> None:
        self._viewer.jobs.run(lambda: load_calibration(path), lambda new: self.use(new, path))

    def use(self, calibration: Calibration, path: Path) -> None:
        """Apply it, now and whenever this camera is opened."""
        if reason := self.refusal(calibration):
            raise Mismatch(reason)
        self._viewer.session.change(calibration=calibration)
        self.loaded = self._own = calibration
        self._remember(path, on=True)

    def store(self, calibration: Calibration) -> Path:
        """Save a new calibration with the settings. Slow, so not for the GUI thread.

        Each has a file of its own, except that a camera's refreshes replace one another.
        """
        last, camera = calibration.header.steps[-1], self.camera
        name = re.sub(r"[^a-z0-9]+", "-", calibration.sensor.camera.lower())[:60] or "files"
        detail = f"{last.kind}-{last.date:%Y%m%d-%H%M%S}"
        if last.kind == "shutter":
            detail = f"refreshed-{zlib.crc32(camera.encode()):08x}"
        path = self._viewer.preferences.folder / "calibrations" / f"{name}-{detail}.npz"
        save_calibration(calibration, path)
        return path

    def _follow_camera(self, declined: bool) -> None:
        viewer, session, seen = self._viewer, self._viewer.session, self._seen
        self.loaded = None
        if session.source and session.source.kind == "recording":
            return
        if self._own and session.settings.calibration is self._own:
            viewer.change(calibration=None)
        entry = self._by_camera.cameras.get(self.camera)
        if entry is None or session.settings.calibration:
            return

        def loaded(calibration: Calibration) -> None:
            if self._seen != seen or session.settings.calibration:
                return
            self.loaded = self._own = calibration
            # A recipe's limits were set under its own settings, which `inspect` uses too.
            recipe = self._station.saved
            if entry.on and not declined and (recipe is None or recipe.settings.calibration):
                if reason := self.refusal(calibration):
                    viewer.notices.tell(f"This camera's calibration is off. {reason}", "warning")
                else:
                    viewer.change(calibration=calibration)

        viewer.jobs.run(
            lambda: load_calibration(Path(entry.path)),
            loaded,
            lambda error: viewer.notices.tell(
                f"This camera is not calibrated. {explain(error)}", "warning"
            ),
        )

    def _remember(self, path: Path, on: bool) -> None:
        if camera := self.camera:
            self._by_camera.cameras[camera] = Entry(path=str(path.absolute()), on=on)
            self._viewer.preferences.remember(SECTION, self._by_camera)
            self._viewer.preferences.save()
