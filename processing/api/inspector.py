"""Verdicts for a script, from the station that the window and `stokescope inspect` use."""

from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Any

from numpy.typing import ArrayLike

from ...acquisition import Frame
from ...acquisition.depth import full_scale
from ...acquisition.in_memory import FrameMaker
from ...acquisition.layout import Layout
from ...acquisition.paths import user_path
from ..chain import Chain
from ..inspection.recipe_file import load_recipe
from ..inspection.station import Station


@dataclass(frozen=True)
class Verdict:
    """True only for PASS, so that `if verdict:` cannot pass a bad part."""

    outcome: str
    """PASS, FAIL or CANNOT JUDGE."""
    reason: str
    pose: dict[str, float] | None
    defects: list[dict[str, Any]]
    _report: dict[str, Any] = field(repr=False, compare=False)

    @property
    def passed(self) -> bool:
        return self.outcome == "PASS"

    def as_dict(self) -> dict[str, Any]:
        """With the keys of `inspect --json`."""
        return dict(self._report)

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        return f"{self.outcome}: {self.reason}"


class Inspector:
    """Judges frames by a recipe file. Each frame is a part of its own, so none are averaged."""

    def __init__(self, recipe: str | PathLike[str], *, black_level: float | None = None) -> None:
        self._station = Station(load_recipe(user_path(recipe)))
        self._maker = FrameMaker(None, None, black_level)

    def judge(self, frame: Frame | ArrayLike) -> Verdict:
        """A bare array is read with the recipe's layout and bit depth, as an image file is."""
        recipe, frame = self._station.recipe, self._maker.frame_of(frame)
        camera = recipe.rules.camera
        if not frame.camera:
            if camera.layout and frame.layout == "sony" and not frame.split:
                frame = replace(
                    frame,
                    layout=Layout(camera.layout),
                    thermal=frame.thermal or camera.layout == "lwir",
                )
            guessed = not frame.pixel_format and frame.data.dtype.itemsize > 1
            if guessed and camera.bit_depth and frame.data.max() <= full_scale(camera.bit_depth):
                frame = replace(frame, bit_depth=camera.bit_depth)
        result = Chain().process(frame, replace(recipe.settings, average=1))
        report = self._station.judge(result).as_dict()
        return Verdict(
            report["verdict"], report["reason"], report["pose"], report["defects"], report
        )
