"""The parts of the Calibrate panel."""
