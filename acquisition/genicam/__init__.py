"""Real cameras, through GenICam and the GenTL producer that comes with their software.

`driver` alone talks to harvesters, in a child process run by `host`. The rest sees plain values.
"""

from .camera import Camera, open_camera
from .discovery import Survey, survey
from .messages import CameraInfo

__all__ = ["Camera", "CameraInfo", "Survey", "open_camera", "survey"]
