"""Colour sensors, in two stages: colour within each angle, then any mono method."""
