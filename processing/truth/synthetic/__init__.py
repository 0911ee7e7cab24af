"""Seeded scenes with known truth, made from shapes, Fresnel's laws, a lens and a sensor.

`learned` is trained on these alone, so a change here calls for training it again.
"""

from .compose import KINDS, synthetic_scene

__all__ = ["KINDS", "synthetic_scene"]
