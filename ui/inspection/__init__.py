"""Measuring and judging in the window: regions, plots, the verdict and operator mode."""
