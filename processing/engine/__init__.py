"""Running a method on a frame: fused code over tiles, plain methods in bands, and threads."""
