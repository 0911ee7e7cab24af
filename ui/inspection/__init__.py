"""Limits, the verdict, the part log and operator mode."""
