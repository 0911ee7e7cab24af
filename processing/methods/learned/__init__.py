"""A small network, trained on synthetic scenes, that corrects `sharp`'s estimates.

`features` says what it is shown and `train.network` what it computes. `inference` and `layer` are
the same computation made fast, and `run` applies it to a frame. Only `train` needs PyTorch.
"""
