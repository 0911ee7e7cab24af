"""The Calibrate panel and its guide."""
