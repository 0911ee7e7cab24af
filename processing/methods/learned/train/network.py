"""The network, and its loss."""

# pyright: reportMissingImports=false

import warnings
from pathlib import Path

import torch
from torch import Tensor, nn
from torch.nn import functional

from ..features import Features
from .examples import MARGIN

_WIDTH, _FILTERS = 16, 32
_SKIP = nn.init.dirac_(torch.empty(_WIDTH, _WIDTH, 3, 3))


class Network(nn.Module):
    """Looks at the scene in units of its local activity, and from that mixes linear filters.

    The filters ignore any constant at each site. So the correction scales with the signal, and
    is zero on a flat field of any polarization, whatever the weights are.
    """

    def __init__(self) -> None:
        super().__init__()
        self.setting = nn.Linear(8, _WIDTH)
        self.layers = nn.ModuleList(nn.Conv2d(_WIDTH, _WIDTH, 3) for _ in range(3))
        self.trust = nn.Linear(_WIDTH, 16)
        self.gates = nn.Linear(_WIDTH, _FILTERS)
        self.filters = nn.Conv2d(8, _FILTERS, 3, bias=False)
        self.mix = nn.Linear(_FILTERS, 16, bias=False)
        with torch.no_grad():  # Training starts from plain interpolation of the shares.
            self.gates.bias += 0.5
            for values in (*self.trust.parameters(), self.mix.weight):
                values.zero_()

    def forward(self, signal: Tensor, gain: Tensor, context: Tensor) -> tuple[Tensor, Tensor]:
        """Trust and correction. Channel 4 s + t is for the plane of site s at the pixel of site t.

        Where s = t the value was measured, and the correction is to the guide instead.
        """
        filtered = _detail(signal, 0.3 * self.filters.weight)
        seen = (filtered[:, :_WIDTH] * (3 * gain) + self._each(self.setting, context)).relu()
        for layer in self.layers:  # Folded into the weights, the skip connection costs nothing.
            seen = functional.conv2d(seen, layer.weight + _SKIP, layer.bias, padding=1).relu()
        gated = self._each(self.gates, seen) * filtered
        return self._each(self.trust, seen), self._each(self.mix, gated)

    def planes(self, signal: Tensor, gain: Tensor, context: Tensor) -> Tensor:
        """The plane of each site, without the margin."""
        trust, correction = self(signal, gain, context)
        guide = _packed(signal[:, 4:] + correction[:, ::5])
        detail = functional.conv2d(guide, _LOST_DETAIL, padding=1)
        share = _packed(1 + context[:, :4].repeat_interleave(4, 1))
        bilinear = functional.conv2d(_packed(signal[:, :4]), _BILINEAR, padding=1)
        cells = bilinear + (share + trust) * detail + correction * _UNMEASURED
        return functional.pixel_shuffle(cells, 2)[..., MARGIN:-MARGIN, MARGIN:-MARGIN].contiguous()

    def export(self, path: Path) -> None:
        outputs = ["trust", "correction"]
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            torch.onnx.export(
                self,
                tuple(torch.ones(1, channels, 8, 8) for channels in (8, 1, 8)),
                str(path),
                input_names=list(Features._fields),
                output_names=outputs,
                dynamic_axes={name: {2: "h", 3: "w"} for name in (*Features._fields, *outputs)},
                opset_version=13,
                dynamo=False,
            )

    def _each(self, layer: nn.Linear, cells: Tensor) -> Tensor:
        """`layer` on each cell. A product trains faster, and a convolution runs faster."""
        if self.training:
            return layer(cells.permute(0, 2, 3, 1)).permute(0, 3, 1, 2)
        return functional.conv2d(cells, layer.weight[..., None, None], layer.bias)


def loss(planes: Tensor, truth: Tensor) -> Tensor:
    """Of (N, 4, H, W) planes in angle order and 0..255.

    Logarithms make every crop count alike, as in a mean of decibels. The floors keep flawless
    crops and black or unpolarized pixels from taking over.
    """

    def polarization(planes: Tensor) -> tuple[Tensor, ...]:
        i0, i45, i90, i135 = planes.unbind(1)
        s0, s1, s2 = (i0 + i45 + i90 + i135) / 2, i0 - i90, i45 - i135
        return s0, s1, s2, s1 * s1 + s2 * s2 + 1e-3

    def term(error: Tensor, floor: float) -> Tensor:
        return (error.mean((1, 2)) + floor).log().mean()

    (s0, s1, s2, power), (t0, t1, t2, true_power) = polarization(planes), polarization(truth)
    dolp_error = power.sqrt() / (s0.abs() + 2) - true_power.sqrt() / (t0 + 2)
    alignment = (s1 * t1 + s2 * t2 + 0.02) * ((power + 0.02) * (true_power + 0.02)).rsqrt()
    return (
        1.5 * term((s0 - t0) ** 2, 0.5)
        + 0.5 * term((s1 - t1) ** 2 + (s2 - t2) ** 2, 1)
        + 1.5 * term(dolp_error**2, 5e-5)
        + 1.5 * term(1 - alignment, 0.02)
    )


def _detail(signal: Tensor, weight: Tensor) -> Tensor:
    """Filters twice the mosaic's departure from the guide, and the guide, blind to constants."""
    weight = weight - weight.mean((2, 3), keepdim=True)
    on_departure, on_guide = 2 * weight[:, :4], weight[:, 4:]
    weight = torch.cat([on_departure, on_guide - on_departure], 1)
    return functional.conv2d(signal, weight, padding=1)


def _packed(cells: Tensor) -> Tensor:
    return cells.contiguous(memory_format=torch.channels_last)


def _interpolation_weights() -> tuple[Tensor, Tensor]:
    """From the four sites to the 16 channels: bilinear interpolation, and what it loses."""
    bilinear, whole = torch.zeros(2, 16, 4, 3, 3)
    for channel in range(16):
        site, target = divmod(channel, 4)
        whole[channel, target, 1, 1] = 1
        for row in (1, 1 + target // 2 - site // 2):
            for column in (1, 1 + target % 2 - site % 2):
                bilinear[channel, site, row, column] += 0.25
    return bilinear, whole - bilinear


_BILINEAR, _LOST_DETAIL = _interpolation_weights()
_UNMEASURED = (1 - torch.eye(4)).reshape(16, 1, 1)
