"""The side panels. Adding one takes a module and a line here."""

from .display import DisplayPanel
from .panel import Panel
from .record import RecordPanel

# In the order of their buttons.
PANELS: tuple[type[Panel], ...] = (DisplayPanel, RecordPanel)

__all__ = ["PANELS", "Panel"]
