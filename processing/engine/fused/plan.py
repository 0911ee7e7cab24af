"""Which rows each stage of a formula works on, and where they are stored.

Time goes in ticks. In each, one raw row comes in, every stage computes one row, and one
finished row goes out. A stage runs as many rows ahead as later stages look down, and each image
lives in a ring that is just deep enough.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

from ....acquisition.layout import Layout
from .formula import Formula, Image, Neighbour, Sensor, Value, keep
from .sinks import Sink

CACHE_LINE = 64
_CACHE_BYTES = 320_000
"""What a tile's stored rows may take up: they should stay in a core's second-level cache."""
_NARROWEST_TILE = 512


@dataclass(eq=False)
class Stage:
    images: dict[Image, Value]
    lead: int = 0
    """How many rows it runs ahead of the output."""
    above: int = 0
    """How many rows above the first output row it starts."""
    margin: int = 0
    """How many columns beside the output it must get right."""


@dataclass
class Ring:
    stage: Stage
    depth: int = 1
    first_row: int = 0


@dataclass
class Plan:
    stages: list[Stage] = field(default_factory=list)
    """In running order, from the raw frame to the sink."""
    rings: dict[Image, Ring] = field(default_factory=dict)
    rows: int = 0
    """Stored rows in all."""

    @property
    def pitch(self) -> int:
        """Floats in a stored row. An odd multiple of 256 bytes keeps rows apart within a page:
        where they nearly coincide, the processor makes loads wait for unrelated stores."""
        return (max(_CACHE_BYTES // (4 * self.rows), _NARROWEST_TILE) // 64 | 1) * 64

    @property
    def warm_up(self) -> int:
        """Ticks before the first output row."""
        return self.stages[0].lead + self.stages[0].above


def make_plan(formula: Formula, sink: Sink, layout: Layout) -> Plan:
    sensor = Sensor(layout, Value("per_full_scale"))
    (raw,) = keep(Value("input"))
    outputs = keep(*sink.values(formula(raw, sensor), sensor))
    plan = Plan()
    _add_stage(plan, outputs[0].stage)
    reads = [
        (stage, plan.rings[read.image], read)
        for stage in reversed(plan.stages)
        for read in _reads(stage.images)
    ]
    for reader, ring, read in reads:
        writer = ring.stage
        writer.lead = max(writer.lead, reader.lead + read.dy)
        writer.above = max(writer.above, reader.above - read.dy)
        writer.margin = max(writer.margin, reader.margin + abs(read.dx))
    for reader, ring, read in reads:
        ring.depth = max(ring.depth, ring.stage.lead - (reader.lead + read.dy) + 1)
    for ring in plan.rings.values():
        ring.first_row = plan.rows
        plan.rows += ring.depth
    return plan


def as_neighbour(value: Value) -> Neighbour | None:
    """The read that this value is, if it is one."""
    if isinstance(value, Image):
        return Neighbour(value, 0, 0)
    return value if isinstance(value, Neighbour) else None


def _add_stage(plan: Plan, images: dict[Image, Value]) -> None:
    """Add a stage, after every stage that it reads."""
    for read in _reads(images):
        if read.image not in plan.rings:
            _add_stage(plan, read.image.stage)
    plan.stages.append(Stage(images))
    plan.rings.update({image: Ring(plan.stages[-1]) for image in images})


def _reads(images: dict[Image, Value]) -> Iterator[Neighbour]:
    waiting, seen = list(images.values()), set()
    while waiting:
        value = waiting.pop()
        if value not in seen:
            seen.add(value)
            if (read := as_neighbour(value)) is not None:
                yield read
            waiting.extend(operand for operand in value.operands if isinstance(operand, Value))
