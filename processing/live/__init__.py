"""The state that the window shows, and the threads behind it. None of it needs Qt."""

from .painter import Painter, PaneView, Screen, Viewing
from .session import Session
from .viewer import Viewer
from .watcher import Watcher
from .worker import Processed, Worker

__all__ = [
    "Painter",
    "PaneView",
    "Processed",
    "Screen",
    "Session",
    "Viewer",
    "Viewing",
    "Watcher",
    "Worker",
]
