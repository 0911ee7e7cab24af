"""The numbers that a plain method and its fused twin share."""

TIE = 4e-6
"""Measures closer than this share of full scale are equal. It is under half a 16-bit count and
over float32 rounding, so a decision falls the same way in any units."""

SPLINE_OUTER = -3 / 40
"""The weight of the outer two of four samples, at the middle of their natural cubic spline."""

NEWTON_EDGE_RATIO = 5.8
"""One direction is used alone where the other costs this many times more."""

PCDP_ORTHOGONAL = 1 / (1 + 2 * 2**0.5)
"""The weight of the orthogonal angle. The two adjacent angles share the rest."""

# Residual interpolation, for data in 0..1.
FIT_RADIUS = 5
FIT_FLAT = 1e-10
"""Keeps a fit's slope finite where the guide is flat: less than one 16-bit count, squared."""
FIT_LEAST_ERROR = 0.01
"""Windows that fit better than this mean squared error count alike."""
GUIDE_LEAST_CHANGE = 1e-6
"""Keeps the weight of a direction without any change finite."""
