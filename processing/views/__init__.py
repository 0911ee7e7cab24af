"""From results to coloured pictures with legends, without Qt."""

from ..measure.patch import Patch
from .catalogue import DEFAULT_VIEWS, VIEWS, find_view
from .rendering import Legend, Picture, Renderer
from .view import Look, View

__all__ = [
    "DEFAULT_VIEWS",
    "VIEWS",
    "Legend",
    "Look",
    "Patch",
    "Picture",
    "Renderer",
    "View",
    "find_view",
]
