"""The Camera panel: a source's controls, and choosing a camera."""
