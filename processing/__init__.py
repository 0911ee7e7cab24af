"""From mosaics to planes, Stokes values, views and measurements."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .api.functions import demosaic, preview
from .methods import METHODS
from .polarization import aolp, dolp, stokes

if TYPE_CHECKING:
    from .api.inspector import Inspector
    from .api.pipeline import Pipeline

__all__ = ["METHODS", "Inspector", "Pipeline", "aolp", "demosaic", "dolp", "preview", "stokes"]


def __getattr__(name: str) -> Any:
    """These two load OpenCV and more, which a script that only demosaicks should not wait for."""
    if name in ("Inspector", "Pipeline"):
        return getattr(import_module(f".api.{name.lower()}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
