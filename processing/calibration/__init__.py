"""Measuring a sensor's faults, storing them, and taking them out of its frames."""

from .model import Calibration
from .storage import load_calibration, save_calibration

__all__ = ["Calibration", "load_calibration", "save_calibration"]
