"""Simulated cameras: physically based scenes, seen through a sensor with known faults."""

from .camera import SimulatedCamera, open_simulated

__all__ = ["SimulatedCamera", "open_simulated"]
