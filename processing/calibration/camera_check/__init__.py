"""The five-minute check: a camera's layout, colour, gamma and black level, from a polarizer."""
