"""The snapshot button."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..acquisition.errors import InputError
from ..processing.live.snapshot import save_snapshot

if TYPE_CHECKING:
    from .window import Window


def take_snapshot(window: Window) -> None:
    screen, source = window.screen_shown, window.session.source
    if screen is None or source is None:
        raise InputError("There is no picture yet: open a source first.")
    folder, look = window.snapshot_folder, window.look
    window.errands.run(
        lambda: save_snapshot(folder, screen, look, source),
        lambda path: window.tell(f"Saved the views as {path}, with the raw frame beside them."),
    )
