"""Scenes with known truth, from disk or generated, for scoring and for training."""
