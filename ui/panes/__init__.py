"""The views on screen: panes with linked zoom, each with its legend."""

from .grid import PaneGrid
from .pane import Pane

__all__ = ["Pane", "PaneGrid"]
