"""Logging the part that is on screen: with one key, or by itself as each is put down."""

from dataclasses import replace
from datetime import UTC, datetime

from ...acquisition.errors import explain
from ..chain import Result
from ..inspection.arrivals import Arrivals
from ..inspection.check_piece import why_due
from ..inspection.recipe import Camera
from ..inspection.station import NO_ID
from ..inspection.verdict import Cause, Outcome, Verdict
from .notices import Event
from .station import LiveStation


class PartLogger:
    def __init__(self, station: LiveStation) -> None:
        self._station, self._viewer = station, station.viewer
        self.last = self.warning = ""
        """A few words on the last part that was logged, and on its id."""
        self.quiet = False
        """Those are on show, so they need no message that would shift the pictures."""
        self.automatic = False
        self.texts = {"id": "", "note": ""}
        self.texts_changed = Event()
        self._arrivals = Arrivals()
        self._seen: tuple[object, int] = None, 0

    @property
    def can_be_automatic(self) -> bool:
        station = self._station
        return bool(station.rules.limits and (station.recipe.taught or station.triggered))

    @property
    def shift_text(self) -> str:
        station = self._station
        order = (Outcome.PASS, Outcome.FAIL, Outcome.CANNOT_JUDGE)
        counts = (f"{station.counts[each]} {each.value}" for each in order)
        return f"Since {station.shift_began:%H:%M}:  {'  ·  '.join(counts)}"

    def set_texts(self, texts: dict[str, str]) -> None:
        self.texts = self.texts | texts
        self.texts_changed()

    def log_part(self) -> None:
        """The frame is judged afresh, so that values, picture and raw frame belong together."""
        if verdict := self._station.verdict:
            self._arrivals.note_logged(verdict)
        self._log(self._viewer.session.needed_result(), None)

    def id_entered(self, operating: bool) -> None:
        """While parts log themselves, an id waits for the next. "Another part" is logged now."""
        verdict = self._station.verdict
        unfound = verdict and verdict.cause is Cause.ANOTHER_PART and not self._station.triggered
        if unfound or not (operating and self.automatic and self.can_be_automatic):
            self.log_part()

    def log_new_part(self) -> None:
        """Call it often. Each trigger counts as a part."""
        station, reading, stream = self._station, self._station.reading, self._viewer.session.stream
        if reading is None or (now := (stream, reading.result.frame.index)) == self._seen:
            return
        before, self._seen = self._seen, now
        if not (self.automatic and self.can_be_automatic):
            return
        frame = reading.result.frame
        new = station.triggered or self._arrivals.is_new(reading.answer, frame.timestamp)
        # While the check is due, what is put in is the check piece, and no part of the shift.
        if new and not why_due(reading.question, frame):
            self._log(reading.result, reading.answer)
        if station.triggered and before[0] is stream and (missed := now[1] - before[1] - 1) > 0:
            self._viewer.notices.tell(
                f"{missed} triggered parts came too fast to be judged and logged: "
                "slow the line, or use `stokescope inspect --jsonl`.",
                "error",
            )

    def check_piece(self) -> None:
        station, viewer = self._station, self._viewer
        result, recipe, shown = viewer.session.needed_result(), station.recipe, station.verdict
        if shown and shown.cause in (Cause.STALE, Cause.MOVING):
            viewer.notices.tell(f"The check piece was not judged. {shown.reason}", "warning")
            return
        if shown:  # Now, since the check stops being due before its outcome is delivered.
            self._arrivals.note_logged(shown)

        def checked(outcome: tuple[Verdict, str]) -> None:
            verdict, problem = outcome
            if not (shown and shown.pose):
                self._arrivals.note_logged(verdict)
            good = "The check piece failed, as it should. Take it out, and carry on."
            viewer.notices.tell(problem or good, "error" if problem else "info")

        viewer.jobs.write(lambda: station.check(result, recipe), checked)

    def write_report(self) -> None:
        log = self._station.log
        path = log.folder / f"report-{datetime.now():%Y%m%d-%H%M%S}.html"
        self._viewer.jobs.write(
            lambda: log.write_report(path),
            lambda count: self._viewer.notices.tell(f"Wrote {path}. Parts in it: {count}."),
        )

    def shut_down(self) -> None:
        if self.last:  # Rows may be waiting, if another program held parts.csv.
            self._viewer.jobs.write(self._station.log.refresh_table)

    def _log(self, result: Result, known: Verdict | None) -> None:
        station, viewer, texts = self._station, self._viewer, self.texts
        recipe, source, age_s = station.recipe, viewer.session.source, station.age_s(result.frame)
        camera = recipe.rules.camera if recipe.rules.camera.size else Camera.of(result.frame)
        asked = replace(recipe, settings=result.settings)
        kept = replace(asked, rules=recipe.rules.changed(views=viewer.views, camera=camera))
        assert source, "a result comes from a source"
        about = {"note": texts["note"], "look": viewer.look, "time": datetime.now(UTC)}

        def write() -> tuple[str, list[str]]:
            verdict = known or station.judge_now(result, asked).aged(age_s, asked)
            folder, warnings = station.log_part(
                result, kept, verdict, source, part_id=texts["id"], **about
            )
            word = verdict.outcome.value if kept.rules.limits else "not judged"
            return f"Logged {texts['id'].strip() or folder.name}: {word}", warnings

        def written(outcome: tuple[str, list[str]]) -> None:
            self.last, warnings = outcome
            self.warning = NO_ID if NO_ID in warnings else ""
            if warnings != [NO_ID] * bool(warnings) or not self.quiet:
                line = " ".join([f"{self.last}, in {station.log_folder}.", *warnings[:2]])
                viewer.notices.tell(line, "warning" if warnings else "info")

        def failed(error: BaseException) -> None:
            self.last, self.warning = "The last part was NOT logged", ""
            if not any(self.texts.values()):
                self.set_texts(texts)
            viewer.notices.tell(f"{self.last}. {explain(error)}", "error")

        self.set_texts({"id": "", "note": ""})  # The next part must not inherit them.
        viewer.jobs.write(write, written, failed)
