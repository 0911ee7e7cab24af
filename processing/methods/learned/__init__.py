"""A small network, trained on synthetic scenes, that steers guided interpolation.

`features` says what it is shown, `train.network` what it computes, and `run` how its answer
becomes planes. Only `train` needs PyTorch.
"""

import os

# Otherwise ONNX Runtime, as it is imported, stores a device id and starts reporting to Microsoft.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"
