"""Runs the trained network, and interpolates as it says."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import onnxruntime

from ....acquisition.jit import kernel
from ....acquisition.layout import Layout
from ...mosaic import Mosaic
from .features import Features, features

WEIGHTS = Path(__file__).parent
ARRANGEMENTS = {"diagonal": Layout("sony"), "beside": Layout("0,90,45,135")}
"""Each network, by where its layouts put crossed polarizers, with one such layout."""
_REACH = 16
"""Pixels each way that a result depends on."""
_NETWORK_REACH = 5
"""Cells of features each way that it depends on."""


def learned(mosaic: Mosaic, weights: Path = WEIGHTS) -> np.ndarray:
    (y0, x0), _, (y90, x90), _ = mosaic.layout.sites
    if x0 == x90:  # Crossed polarizers one above the other lie beside each other when transposed.
        a, b, c, d = mosaic.layout.angles
        turned = replace(mosaic, data=mosaic.data.T, layout=Layout.of((a, c, b, d)))
        return learned(turned, weights).transpose(0, 2, 1)

    height, width = mosaic.data.shape
    margins = [(_REACH, _REACH + side % 2) for side in (height, width)]
    padded = replace(mosaic, data=np.pad(mosaic.data, margins, mode="reflect"))
    spare = _REACH // 2 - _NETWORK_REACH
    shown = Features(*(array[:, spare:-spare, spare:-spare].copy() for array in features(padded)))
    network = session(weights / ("beside.onnx" if y0 == y90 else "diagonal.onnx"))
    answer = network.run(None, {name: array[None] for name, array in shown._asdict().items()})
    trust, correction = (np.asarray(array)[0] for array in answer)

    raw, guide = shown.signal[:4], shown.signal[4:] + correction[::5]
    planes = np.empty((4, height + height % 2, width + width % 2), np.float32)
    order = np.array(mosaic.layout.angles) // 45
    _interpolate(raw, guide, shown.context, trust, correction, order, planes)
    return planes[:, :height, :width]


@cache
def session(path: Path) -> onnxruntime.InferenceSession:
    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1  # The engine spreads bands of the frame over the cores.
    options.enable_mem_pattern = False  # It would keep a block for every size of band.
    options.log_severity_level = 3
    return onnxruntime.InferenceSession(path.read_bytes(), options, ["CPUExecutionProvider"])


@kernel
def _interpolate(
    raw: np.ndarray,
    guide: np.ndarray,
    context: np.ndarray,
    trust: np.ndarray,
    correction: np.ndarray,
    order: np.ndarray,
    planes: np.ndarray,
) -> None:
    """Fill `planes`, where `order` gives each site's. `Network.planes` is this sum, for training.

    A plane is the bilinear estimate plus a change: the detail that bilinear interpolation would
    lose from the guide, scaled by the site's share of the light and the network's trust, and a
    correction.

    Training judges only Stokes values, so the network hides noise and hot pixels in
    I0 − I45 + I90 − I135, which they ignore. That part of the changes is dropped.
    """
    skip, cells = _NETWORK_REACH, planes.shape[2] // 2
    quarter, one = np.float32(0.25), np.float32(1)
    lines, changes = np.empty((4, cells), np.float32), np.empty((4, cells), np.float32)
    hidden = np.empty(cells, np.float32)
    for y in range(planes.shape[1]):
        row = skip + y // 2
        for column in range(2):
            target = y % 2 * 2 + column
            for site in range(4):
                line, change = lines[order[site]], changes[order[site]]
                other_row, other = row + y % 2 - site // 2, skip + column - site % 2
                r0, r1 = raw[site, row, skip:], raw[site, row, other:]
                r2, r3 = raw[site, other_row, skip:], raw[site, other_row, other:]
                for x in range(cells):
                    line[x] = quarter * (r0[x] + r1[x] + r2[x] + r3[x])
                if site == target:
                    change[:] = 0
                    continue
                g0, g1 = guide[site, row, skip:], guide[site, row, other:]
                g2, g3 = guide[site, other_row, skip:], guide[site, other_row, other:]
                sharp, share = guide[target, row, skip:], context[site, row, skip:]
                extra = trust[4 * site + target, row, skip:]
                added = correction[4 * site + target, row, skip:]
                for x in range(cells):
                    detail = sharp[x] - quarter * (g0[x] + g1[x] + g2[x] + g3[x])
                    change[x] = (one + share[x] + extra[x]) * detail + added[x]
            for x in range(cells):
                hidden[x] = quarter * (
                    changes[0, x] - changes[1, x] + changes[2, x] - changes[3, x]
                )
            for plane in range(4):
                line, change, out = lines[plane], changes[plane], planes[plane, y, column:]
                sign = np.float32(1 - plane % 2 * 2)
                for x in range(cells):
                    line[x] += change[x] - sign * hidden[x]
                for x in range(cells):  # On its own, since a stride stops vectorisation.
                    out[2 * x] = line[x]
