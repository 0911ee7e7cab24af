"""Automatic exposure on a camera, within what its frame rate and its sensor allow."""

import math

from ..auto_exposure import AutoExposure
from ..errors import InputError
from ..frame import Frame
from .link import Link
from .settings import EXPOSED_SHARE

_LONGEST_US = 200_000


class ExposureLoop:
    def __init__(self) -> None:
        self._auto = AutoExposure(settle_frames=1)
        self._refused_us = math.inf

    def adjust(self, link: Link, frame: Frame, keep_rate: bool) -> None:
        """May raise DisconnectedError."""
        if not (link.settled and (control := link.timing.controls.get("exposure_us"))):
            return
        rate, stated = link.timing.value("fps"), control.maximum or math.inf
        if rate and keep_rate:
            longest = min(EXPOSED_SHARE * 1e6 / rate, stated)
        else:  # The stated maximum may rise once the frame rate is lowered, so go by refusals.
            longest = min(_LONGEST_US, max(stated, 0.9 * self._refused_us))
        if wanted := self._auto.correction(frame, control.minimum or 0, longest):
            try:
                link.set("exposure_us", wanted)
            except InputError:  # The next frame gives another chance.
                if wanted > stated:
                    self._refused_us = wanted
