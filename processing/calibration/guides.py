"""Each calibration as a series of poses and what is made of them, for the window's guide."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from . import poses, procedures
from .angles import USUAL_STEPS
from .capture import Capture
from .model import Calibration
from .radiometry import Radiances


class Guide(NamedTuple):
    poses: Sequence[poses.Pose]
    finish: Callable[[Sequence[Capture]], Calibration]


def flat_guide() -> Guide:
    # The bright target comes first, while the exposure may still be chosen.
    return Guide([poses.FLAT, poses.DARK], lambda shots: procedures.from_flat(*shots))


def dark_guide() -> Guide:
    return Guide([poses.DARK], lambda shots: procedures.from_dark(*shots))


def two_point_guide(celsius: tuple[float, float] | None) -> Guide:
    cold, hot = celsius or (None, None)
    sources = Radiances.at(*celsius) if celsius else None
    return Guide(
        [poses.blackbody("hot", hot), poses.blackbody("cold", cold)],
        lambda shots: procedures.from_two_points(shots[1], shots[0], sources),
    )


def sweep_guide(base: Calibration | None, source_dolp: float | None) -> Guide:
    """On top of `base`, or else with dark frames."""

    def finish(shots: Sequence[Capture]) -> Calibration:
        from .sweep import from_sweep

        return from_sweep(shots[:USUAL_STEPS], base or shots[-1], None, source_dolp)

    return Guide([*poses.polarizer_steps(USUAL_STEPS), *([] if base else [poses.DARK])], finish)


def pixels_guide(base: Calibration | None) -> Guide:
    return Guide([poses.SCENE], lambda shots: procedures.with_bad_pixels(base, *shots))
