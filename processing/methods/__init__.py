"""Demosaicking methods. Adding one takes a module and a line in `registry`."""

from .registry import DEFAULT_METHOD, METHODS, Method, find_method

__all__ = ["DEFAULT_METHOD", "METHODS", "Method", "find_method"]
