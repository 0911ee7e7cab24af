"""The side panels. Adding one takes a module and a line here."""

from .calibrate import CalibratePanel
from .camera import CameraPanel
from .denoise import DenoisePanel
from .display import DisplayPanel
from .inspect import InspectPanel
from .measure import MeasurePanel
from .panel import Panel
from .record import RecordPanel
from .views import ViewsPanel

# In the order of their buttons.
PANELS: tuple[type[Panel], ...] = (
    CameraPanel,
    DisplayPanel,
    ViewsPanel,
    MeasurePanel,
    InspectPanel,
    RecordPanel,
    CalibratePanel,
    DenoisePanel,
)

__all__ = ["PANELS", "Panel"]
