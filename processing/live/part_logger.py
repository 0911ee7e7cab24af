"""Logging the part that is on screen, with one key."""

from dataclasses import replace
from datetime import UTC, datetime

from ...acquisition.errors import explain
from ..inspection.recipe import Camera
from .notices import Event
from .station import LiveStation


class PartLogger:
    def __init__(self, station: LiveStation) -> None:
        self._station, self._viewer = station, station.viewer
        self.last = ""
        """A few words on the last part that was logged."""
        self.quiet = False
        """`last` is on show, so good news needs no message that would shift the pictures."""
        self.texts = {"id": "", "note": ""}
        self.texts_changed = Event()

    def set_texts(self, texts: dict[str, str]) -> None:
        self.texts = self.texts | texts
        self.texts_changed()

    def log_part(self) -> None:
        """The frame is judged afresh, so that values, picture and raw frame belong together."""
        viewer, result, recipe = (
            self._viewer,
            self._viewer.session.needed_result(),
            self._station.recipe,
        )
        age_s, time, look = self._station.age_s(result.frame), datetime.now(UTC), viewer.look
        camera = recipe.rules.camera if recipe.rules.camera.size else Camera.of(result.frame)
        rules = recipe.rules.changed(views=viewer.views, camera=camera)
        recipe = replace(recipe, rules=rules, settings=result.settings)
        source, texts, log = viewer.session.source, self.texts, self._station.log
        assert source, "a result comes from a source"
        about = {"part_id": texts["id"], "note": texts["note"], "look": look, "time": time}

        def write() -> tuple[str, list[str]]:
            verdict = self._station.judge(result, recipe).aged(age_s, recipe)
            folder = log.add(result, recipe, verdict, source, **about)
            word = verdict.outcome.value if rules.limits else "not judged"
            return f"Logged {texts['id'].strip() or folder.name}: {word}", log.warnings

        def written(outcome: tuple[str, list[str]]) -> None:
            self.last, warnings = outcome
            line = " ".join([f"{self.last}, in {log.folder}.", *warnings[:1]])
            if warnings or not self.quiet:
                viewer.notices.tell(line, "warning" if warnings else "info")

        def failed(error: BaseException) -> None:
            self.last = "The last part was NOT logged"
            if not any(self.texts.values()):
                self.set_texts(texts)
            viewer.notices.tell(f"{self.last}. {explain(error)}", "error")

        self.set_texts({"id": "", "note": ""})  # The next part must not inherit them.
        viewer.jobs.write(write, written, failed)

    def write_report(self) -> None:
        log = self._station.log
        path = log.folder / f"report-{datetime.now():%Y%m%d-%H%M%S}.html"
        self._viewer.jobs.write(
            lambda: log.write_report(path),
            lambda count: self._viewer.notices.tell(f"Wrote {path}. Parts in it: {count}."),
        )
