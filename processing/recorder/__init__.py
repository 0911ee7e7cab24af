"""Records a stream, and derives planes, Stokes values and video from what it records."""
