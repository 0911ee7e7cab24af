"""A recorder's status in words, for the command line and the window."""

import math
from pathlib import Path

from .status import Status
from .units import clock_text, duration_text, losses_text, size_text


def time_left_text(status: Status) -> str:
    return "unknown" if math.isinf(status.seconds_left) else duration_text(status.seconds_left)


def progress_text(status: Status) -> str:
    if status.state == "finishing":
        waiting = status.tally.waiting
        return f"Writing the last {waiting} frames" if waiting else "Waiting for the disk"
    if status.state == "completing":
        return (
            f"Completing from raw: {status.derived} of {status.tally.written} frames "
            "(Ctrl-C leaves it for later)"
        )
    return (
        f"{clock_text(status.seconds)} | {status.tally.written} frames | {size_text(status.bytes)}"
        f" | {size_text(status.bytes_per_s)}/s | left on disk: {time_left_text(status)}"
        f" | lost: {status.tally.dropped}"
    )


def outcome_text(status: Status, folder: Path | str) -> str:
    return (
        f"Recorded {status.tally.written} frames ({clock_text(status.seconds, 1)}, "
        f"{size_text(status.bytes)}) to {folder}. Lost: {losses_text(status.dropped)}."
    )
