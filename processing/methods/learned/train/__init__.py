"""Makes the weights: ``python -m stokescope.processing.methods.learned.train FOLDER``."""
