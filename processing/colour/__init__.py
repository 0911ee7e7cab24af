"""Colour sensors, in two stages: colour within each angle, then any mono method."""

from .stages import ColourReconstruction, colour_planes, colour_preview

__all__ = ["ColourReconstruction", "colour_planes", "colour_preview"]
