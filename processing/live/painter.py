"""Colours the views that are on screen, and only the part of them that is."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ...acquisition.errors import InputError
from ..box import Box
from ..views import DEFAULT_VIEWS, Look, Patch, Picture, Renderer
from .watcher import Watcher
from .worker import Processed, ScreenPatch, Worker, reduction

# Painting competes with processing for the cores, so large frames are shown less often.
_LARGE_FRAME_PIXELS = 2_000_000
_LARGE_FRAME_RATE, _SMALL_FRAME_RATE = 37.5, 62.0


class PaneView(NamedTuple):
    view: str
    compared: bool = False
    """Show the compared method's result."""


@dataclass(frozen=True)
class Viewing:
    panes: tuple[PaneView, ...] = tuple(map(PaneView, DEFAULT_VIEWS))
    look: Look = field(default_factory=Look)
    visible: Box | None = None
    """The part of the frame on screen; None when all of it fits."""
    magnifications: tuple[float, ...] = (1.0,) * len(DEFAULT_VIEWS)
    """Device pixels per frame pixel, in each pane. The first pane is the largest."""


@dataclass(frozen=True, eq=False)
class Screen:
    processed: Processed
    pictures: dict[PaneView, tuple[Picture, ...]]
    """The whole frame, then a sharper picture of the visible part if zoomed in."""
    problems: dict[PaneView, str]
    """Why a view cannot be drawn, such as a missing reference."""


class Painter(Watcher[Screen]):
    def __init__(self, worker: Worker) -> None:
        self.viewing = Viewing()
        self._renderer = Renderer()
        self._scale: object = None
        super().__init__(worker, self._paint, _SMALL_FRAME_RATE, duty=1, name="colouring")

    def show(self, viewing: Viewing) -> None:
        self.viewing = viewing
        self.refresh()

    def _paint(self, processed: Processed) -> Screen:
        viewing, frame = self.viewing, processed.result.frame
        large = frame.data.size > _LARGE_FRAME_PIXELS
        self.max_rate = _LARGE_FRAME_RATE if large else _SMALL_FRAME_RATE
        if self._scale != (scale := (frame.data.shape, frame.bit_depth, frame.layout)):
            self._renderer, self._scale = Renderer(), scale
        overviews = {False: processed.overview}
        if processed.compared:
            overviews[True] = processed.compared
        details = {compared: _detail(patch, viewing) for compared, patch in overviews.items()}
        screen = Screen(processed, {}, {})
        for pane, magnification in zip(viewing.panes, viewing.magnifications, strict=True):
            if pane.compared not in overviews or pane in screen.pictures:
                continue
            whole = overviews[pane.compared]
            whole = whole.coarser(reduction(1 / magnification) // whole.step)
            try:
                # Only the first picture of a view sets its levels, so that all share a legend.
                screen.pictures[pane] = tuple(
                    self._renderer.render(
                        pane.view, patch, viewing.look, adapt=patch is whole and not pane.compared
                    )
                    for patch in (whole, *details[pane.compared])
                )
            except InputError as error:
                screen.problems[pane] = str(error)
        return screen


def _detail(overview: ScreenPatch, viewing: Viewing) -> list[Patch]:
    """The visible part at a finer step, if the overview is too coarse for it."""
    step = reduction(1 / viewing.magnifications[0])
    if viewing.visible is None or step >= overview.step:
        return []
    # Blocks stay on one grid, or the picture would shimmer while it is dragged.
    x, y, width, height = viewing.visible
    box = Box(x // step * step, y // step * step, width + 2 * step, height + 2 * step)
    box = box.within(overview.result.frame.data.shape)
    return [Patch(overview.result, box, step)] if box.width and box.height else []
