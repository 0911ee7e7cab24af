"""The network's sizes, shared by training and by the kernel that runs it."""

from ....acquisition.layout import Layout

ARRANGEMENTS = {"diagonal": Layout("sony"), "beside": Layout("0,90,45,135")}
"""Each network, by where its layouts put crossed polarizers, with one such layout."""
ESTIMATES = 12
FILTERS = 24
SIGNED = 8
"""So many of the filters' responses are shown with their sign, besides the sizes of all."""
WIDTH = 16
STEPS = ((0, 1), (1, 0), (0, 2), (2, 0))
"""Each hidden layer reads a cell, and the two this far (down, across) either side of it."""
MARGIN = 4
"""Cells of features each way that a result depends on: the filters' one, and the steps."""
DARKNESS = 1e-9
"""Of full scale: light that counts as none."""
