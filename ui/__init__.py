"""The window. Nothing else in the project loads Qt."""

from .api import show

__all__ = ["show"]
