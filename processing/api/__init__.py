"""The public face: thin layers over what the window and the commands use."""
