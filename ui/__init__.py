"""The window. Nothing else in the project loads Qt."""
