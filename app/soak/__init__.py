"""Random use of the real window, with injected faults, and the checks that watch it."""
