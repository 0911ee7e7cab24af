"""The side panels. Adding one takes a module and a line here."""

from .display import DisplayPanel
from .panel import Panel

# In the order of their buttons.
PANELS: tuple[type[Panel], ...] = (DisplayPanel,)

__all__ = ["PANELS", "Panel"]
