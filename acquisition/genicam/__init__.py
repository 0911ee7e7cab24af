"""Real cameras, through GenICam and either a maker's GenTL producer or Aravis.

`driver` alone talks to harvesters and `aravis_driver` to Aravis, each in a child process run by
`host`. The rest sees plain values.
"""

from .camera import Camera, open_camera
from .discovery import survey
from .messages import CameraInfo
from .producers import Survey

__all__ = ["Camera", "CameraInfo", "Survey", "open_camera", "survey"]
