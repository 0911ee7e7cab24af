"""The command line, the wiring and saved settings."""
