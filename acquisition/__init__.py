"""Frames and where they come from: cameras, files, recordings and simulated scenes."""

from .frame import Frame
from .opening import open_source

__all__ = ["Frame", "open_source"]
