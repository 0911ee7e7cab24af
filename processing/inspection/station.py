"""An inspection station: its recipe, reference and part log, for window, commands and Python."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from ...acquisition.errors import InputError
from ...acquisition.frame import Frame
from ...acquisition.layout import Layout
from ...acquisition.source import Source, SourceOptions
from ..chain import Chain, Result
from ..measure.reference import Reference, average
from ..measure.statistics import exposure_doubts
from ..settings import Settings
from .recipe import Camera, Recipe, Rules
from .verdict import Verdict, judge

if TYPE_CHECKING:
    from .part_log import PartLog


class Station:
    def __init__(self, recipe: Recipe, log_folder: Path = Path()) -> None:
        self._recipe = recipe
        self.saved: Recipe | None = None
        """The recipe as its file has it."""
        self.log_folder = log_folder
        self._log: PartLog | None = None

    @property
    def recipe(self) -> Recipe:
        return self._recipe

    @recipe.setter
    def recipe(self, recipe: Recipe) -> None:
        self._recipe = recipe

    @property
    def rules(self) -> Rules:
        return self._recipe.rules

    @rules.setter
    def rules(self, rules: Rules) -> None:
        self._recipe = replace(self._recipe, rules=rules)

    @property
    def unsaved(self) -> bool:
        return bool(self.rules.regions) and self.recipe != self.saved

    @property
    def title(self) -> str:
        state = ", changed since it was saved" if self.saved else ", not saved"
        return self.rules.name + (state if self.unsaved else "")

    @property
    def log(self) -> PartLog:
        from .part_log import PartLog

        if self._log is None or self._log.folder != self.log_folder:
            self._log = PartLog(self.log_folder)
        return self._log

    def judge(self, result: Result, recipe: Recipe | None = None) -> Verdict:
        """A background job passes the `recipe` as it was when the job was asked for."""
        return judge(result, recipe or self.recipe)

    def new_reference(self, frames: Iterable[Frame]) -> tuple[Reference, list[str]]:
        """With the doubts about it. It is not yet in use."""
        reference = average(frames)
        return reference, exposure_doubts(Chain().process(reference.frame, Settings()))

    def use_reference(self, reference: Reference) -> None:
        setup = replace(self.recipe.setup, reference=reference)
        self.recipe = replace(self.recipe, setup=setup, lost_reference="")


def set_up_source(source: Source, camera: Camera, asked: SourceOptions) -> None:
    """Give the source all of a recipe's camera settings or, if it refuses one, none of them."""
    before = source.controls()
    if source.kind != "file" and camera.layout and "layout" in before:
        own = Layout(before["layout"].value)
        if camera.layout not in (own, own.negated()):
            return  # The recipe is for another sensor, as every verdict will say.
    try:
        for name, value in camera.changes(source, before, asked).items():
            source.set(name, value)
    except InputError as error:
        # One setting can move others, as a pixel format does the rate, so all are put back.
        for name in sorted(before, key=lambda name: (name != "pixel_format", "auto" in name)):
            now = source.controls().get(name)
            if now and now.value != before[name].value:
                with suppress(InputError):
                    source.set(name, before[name].value)
        raise InputError(f"The recipe does not suit {source.name}. {error}") from error
