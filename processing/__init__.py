"""From mosaics to planes, Stokes values, views and measurements."""

from .api import demosaic, preview
from .methods import METHODS
from .polarization import aolp, dolp, stokes

__all__ = ["METHODS", "aolp", "demosaic", "dolp", "preview", "stokes"]
