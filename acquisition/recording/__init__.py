"""Recordings on disk, and their replay. docs/recording-format.md describes the format."""

from .reader import Recording
from .replay import RecordingSource, open_recording

__all__ = ["Recording", "RecordingSource", "open_recording"]
