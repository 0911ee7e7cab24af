"""A small network, trained on synthetic scenes, that steers guided interpolation.

`features` says what it is shown, `train.network` what it computes, and `run` how its answer
becomes planes. Only `train` needs PyTorch.
"""
