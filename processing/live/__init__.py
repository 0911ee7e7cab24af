"""The threads between a stream and a screen. None of them needs Qt."""

from .painter import Painter, PaneView, Screen, Viewing
from .session import Session
from .watcher import Watcher
from .worker import Processed, Worker

__all__ = [
    "Painter",
    "PaneView",
    "Processed",
    "Screen",
    "Session",
    "Viewing",
    "Watcher",
    "Worker",
]
