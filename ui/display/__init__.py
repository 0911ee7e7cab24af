"""Choosing the views and how they look."""
