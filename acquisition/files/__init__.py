"""Images, stacks and folders as sources."""

from .replay import open_files

__all__ = ["open_files"]
