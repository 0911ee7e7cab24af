"""Learning a part from one good frame, and finding it again at any position and rotation.

Inside this package a point is the complex number x + iy, in frame pixels with y down.
"""

from .finding import find
from .learning import teach
from .part_file import load_part, save_part
from .pose import Pose
from .sighting import Problem, Sighting
from .taught import TaughtPart

__all__ = [
    "Pose",
    "Problem",
    "Sighting",
    "TaughtPart",
    "find",
    "load_part",
    "save_part",
    "teach",
]
