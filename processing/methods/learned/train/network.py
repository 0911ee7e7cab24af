"""The network, and its loss."""

# pyright: reportMissingImports=false

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from .....acquisition.layout import Layout
from ....polarization import stokes
from ..features import Features, plane_order
from ..shape import ESTIMATES, FILTERS, MARGIN, NEIGHBOURS, SIGNED, STEPS, WIDTH
from .rounding import Matrices

_CONTEXT = 8
_GROUP_SCALES = torch.tensor([1.5] * 4 + [0.5] * 4).reshape(8, 1, 1)


class Network(nn.Module):
    """Looks at the scene in units of its local activity, and from that mixes linear filters.

    The filters ignore any constant at each site. So the correction scales with the signal, and
    is zero on a flat field of any polarization, whatever the weights are.
    """

    def __init__(self) -> None:
        super().__init__()
        self.around = nn.Conv2d(len(_GROUP_SCALES), FILTERS, 3, bias=False)
        self.within = nn.Linear(ESTIMATES, FILTERS, bias=False)
        self.first = nn.Linear(FILTERS + SIGNED + _CONTEXT, WIDTH)
        self.hidden = nn.ModuleList(nn.Linear(3 * WIDTH, WIDTH) for _ in STEPS)
        self.gates = nn.Linear(WIDTH, FILTERS)
        self.trust = nn.Linear(WIDTH, ESTIMATES)
        self.mix = nn.Linear(FILTERS, ESTIMATES, bias=False)
        with torch.no_grad():  # Training starts from `sharp`.
            self.gates.bias += 0.5
            for values in (*self.trust.parameters(), self.mix.weight):
                values.zero_()

    def forward(self, features: Features) -> Tensor:
        """The corrections, (N, h − 2 MARGIN, w − 2 MARGIN, ESTIMATES)."""
        steps, detail, context, activity = map(torch.from_numpy, features)
        responses = self.within(detail) + steps @ self._around().T
        sizes, signed, of_context = self.first.weight.split([FILTERS, SIGNED, _CONTEXT], 1)
        seen = functional.linear(context, of_context, self.first.bias)
        seen += responses.abs() @ sizes.T
        seen += responses @ functional.pad(signed, (0, FILTERS - SIGNED)).T
        seen = seen.relu_()
        for (down, across), layer in zip(STEPS, self.hidden, strict=True):
            weight = _with_skip(layer).view(WIDTH, 3, WIDTH).transpose(1, 2)
            weight = weight.unsqueeze(3 if down else 2)
            seen = _convolved(seen, weight, layer.bias, (down or 1, across or 1)).relu_()
        kept = np.s_[:, MARGIN - 1 : 1 - MARGIN, MARGIN - 1 : 1 - MARGIN]
        change = self.mix(self.gates(seen) * responses[kept]) + self.trust(seen) * detail[kept]
        return change * activity[kept]

    @torch.no_grad()
    def matrices(self) -> Matrices:
        def matrix(weight: Tensor, bias: Tensor | None = None) -> np.ndarray:
            last = torch.zeros(1, len(weight)) if bias is None else bias[None]
            return torch.cat([weight.T, last]).numpy()

        return Matrices(
            filters=matrix(torch.cat([self._around(), self.within.weight], 1)),
            first=matrix(self.first.weight, self.first.bias),
            hidden=[matrix(_with_skip(layer), layer.bias) for layer in self.hidden],
            gates=np.hstack([matrix(head.weight, head.bias) for head in (self.gates, self.trust)]),
            mix=matrix(torch.cat([self.mix.weight, torch.eye(ESTIMATES)], 1)),
        )

    def _around(self) -> Tensor:
        """A filter's taps sum to zero, so it can read the steps to its neighbours."""
        weight = self.around.weight
        weight = (weight - weight.mean((2, 3), keepdim=True)) * _GROUP_SCALES
        return torch.cat([weight[..., 1 + dy, 1 + dx] for dy, dx in NEIGHBOURS], 1)


def _convolved(cells: Tensor, weight: Tensor, bias: Tensor, dilation: tuple[int, int]) -> Tensor:
    result = functional.conv2d(cells.permute(0, 3, 1, 2), weight, bias, dilation=dilation)
    return result.permute(0, 2, 3, 1)


def _with_skip(layer: nn.Linear) -> Tensor:
    """Folded into the weights, the skip connection costs nothing."""
    return layer.weight + _SKIP


_SKIP = functional.pad(torch.eye(WIDTH), (WIDTH, WIDTH))


def stokes_changes(layout: Layout) -> Tensor:
    """(3 × 4 sites, ESTIMATES): what correcting each estimate does to the Stokes values."""
    planes, order = np.zeros((4, 4, ESTIMATES), np.float32), plane_order(layout)
    for estimate in range(ESTIMATES):
        site, place = divmod(estimate, 3)
        planes[order[site ^ (place + 1)], site, estimate] = 1
    return torch.from_numpy(stokes(planes)).flatten(0, 1)


def loss(found: Tensor, truth: Tensor) -> Tensor:
    """Of Stokes values (3, 4 sites, N, h, w), from planes in 0..255.

    Logarithms make every crop count alike, as in a mean of decibels. The floors keep flawless
    crops and black or unpolarized pixels from taking over.
    """

    def term(error: Tensor, floor: float) -> Tensor:
        return (error.flatten(2).sum(2).sum(0) / error[:, 0].numel() + floor).log().mean()

    def polarized(s1: Tensor, s2: Tensor) -> Tensor:
        return torch.addcmul(s1 * s1 + 0.005, s2, s2).sqrt()

    (s0, s1, s2), (t0, t1, t2) = found, truth
    part, true_part = polarized(s1, s2), polarized(t1, t2)
    dolp_error = part / (s0.abs() + 1) - true_part / (t0 + 1)
    alignment = torch.addcmul(s1 * t1 + 0.005, s2, t2) / (part * true_part)
    return (
        1.5 * term((s0 - t0).square(), 0.5)
        + 0.5 * term((s1 - t1).square() + (s2 - t2).square(), 1)
        + 1.5 * term(dolp_error.square(), 5e-5)
        + 1.5 * term(1 - alignment, 0.02)
    )
