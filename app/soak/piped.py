"""The known frames, written into a real pipe as another program would."""

import os
import threading
from contextlib import suppress
from itertools import cycle

import numpy as np

from ...acquisition.files.pipe import PipeSource
from ...acquisition.source import SourceOptions


def piped_source(stack: np.ndarray, cut_off_after: int) -> PipeSource:
    """The writer stops in the middle of a frame, after that many, or when the source closes."""
    reading, writing = os.pipe()

    def write() -> None:
        with suppress(OSError), os.fdopen(writing, "wb") as pipe:
            for count, frame in enumerate(cycle(stack)):
                pipe.write(frame[: 100 if count == cut_off_after else None].data)
                if count == cut_off_after:
                    break

    threading.Thread(target=write, name="pipe-writer", daemon=True).start()
    try:
        size = stack.shape[2], stack.shape[1]
        return PipeSource(reading, SourceOptions(size=size, pixel_format="Mono12", fps=60))
    finally:
        os.close(reading)  # The source has its own.
