"""A small network, trained on synthetic scenes, that corrects `sharp`'s estimates.

`features` says what it is shown, and `train.network` what it computes. `plain` is that network
rounded to bytes, and `fused` the same as a formula. Only `train` needs PyTorch.
"""
