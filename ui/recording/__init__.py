"""Recording and replay in the window. The Record panel puts these parts together."""
