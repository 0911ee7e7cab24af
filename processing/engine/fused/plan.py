"""Which rows each stage of a formula works on, and where they are stored.

Time goes in ticks. In each, one raw row comes in, every stage computes one row, and one
finished row goes out. A stage runs as many rows ahead as later stages look down, and each image
lives in a ring that is just deep enough. A half-size stage computes a row of cells at the tick
of their lower pixels. Rows and columns are counted in the frame's pixels throughout.
"""

from __future__ import annotations

from dataclasses import dataclass, field

from ....acquisition.layout import Layout
from .fixed_point import in_integers
from .formula import Formula, Image, Neighbour, Sensor, Value, as_neighbour, keep, walk
from .layers import Layer, LayerOutput
from .sinks import Sink

CACHE_LINE = 64
ROW_ORIGIN = 2**20
"""Added to a row's number before its place in a ring is taken, which keeps it positive."""
_CACHE_BYTES = 320_000
"""What a tile's stored rows may take up: they should stay in a core's second-level cache."""
_NARROWEST_TILE = 512


@dataclass(eq=False)
class Stage:
    images: dict[Image, Value]
    scale: int = 1
    """2 if it works at half size."""
    lead: int = 0
    """How many rows it runs ahead of the output."""
    above: int = 0
    """How many rows above the first output row it starts."""
    margin: int = 0
    """How many columns beside the output it must get right."""

    @property
    def layer(self) -> Layer | None:
        first = next(iter(self.images.values()))
        return first.layer if isinstance(first, LayerOutput) else None


@dataclass
class Ring:
    stage: Stage
    item_size: int
    depth: int = 1
    reach: int = 0
    """How many of its own columns to the side it is read."""
    start: int = 0
    row_bytes: int = 0


@dataclass
class Plan:
    stages: list[Stage] = field(default_factory=list)
    """In running order, from the raw frame to the sink."""
    rings: dict[Image, Ring] = field(default_factory=dict)
    columns: int = 0
    """The most that a tile may have."""
    size: int = 0
    """Bytes of all rings."""

    @property
    def warm_up(self) -> int:
        """Ticks before the first output row."""
        return self.stages[0].lead + self.stages[0].above

    def rings_of(self, stage: Stage) -> list[Ring]:
        return [self.rings[image] for image in stage.images]


def make_plan(
    formula: Formula, sink: Sink, layout: Layout, integers: bool = False, corrected: bool = False
) -> Plan:
    """With `integers`, for an 8-bit frame and in 16-bit integers as far as the formula allows."""
    sensor = Sensor(layout)
    (raw,) = keep(Value("input"))
    outputs = keep(*sink.values(formula(raw, sensor), sensor))
    if integers:
        outputs = in_integers(outputs, raw, sink.as_bytes, corrected)
    plan = Plan()
    _add_stage(plan, outputs[0].stage)
    reads = [
        (stage, plan.rings[read.image], read)
        for stage in reversed(plan.stages)
        for read in _reads(stage.images)
    ]
    for reader, ring, read in reads:
        writer, (top, bottom) = ring.stage, _rows_read(reader, read)
        writer.lead = max(writer.lead, reader.lead + bottom)
        writer.above = max(writer.above, reader.above - top)
        side = abs(read.dx) * reader.scale + (read.resizing != "same")
        writer.margin = max(writer.margin, reader.margin + side)
        ring.reach = max(ring.reach, side)
    for reader, ring, read in reads:
        age = ring.stage.lead - (reader.lead + _rows_read(reader, read)[0])
        ring.depth = max(ring.depth, age // ring.stage.scale + 1)
    for stage in plan.stages:
        if stage is plan.stages[0] or stage.layer:  # Their rows are found by number.
            rings = plan.rings_of(stage)
            depth, reach = max(r.depth for r in rings), max(r.reach for r in rings)
            for ring in rings:
                ring.depth, ring.reach = depth, reach
    _lay_out(plan)
    return plan


def row_offset(reader: Stage, read: Neighbour) -> int:
    """From the reader's row to the one that it reads."""
    return read.dy * (reader.scale if read.resizing == "same" else 1)


def _rows_read(reader: Stage, read: Neighbour) -> tuple[int, int]:
    """The earliest and the latest tick, from the reader's own, of the row that is read."""
    top = row_offset(reader, read)
    bottom = top + (read.resizing in ("halved", "doubled"))
    return (min(top, 0), max(bottom, 0)) if read.image.repeat_edges else (top, bottom)


def _lay_out(plan: Plan) -> None:
    rings = plan.rings.values()
    per_column = sum(ring.depth * ring.item_size / ring.stage.scale for ring in rings)
    plan.columns = max(int(_CACHE_BYTES / per_column), _NARROWEST_TILE) // 64 * 64
    for ring in rings:
        # An odd multiple of 256 bytes keeps rows apart within a page: where they nearly
        # coincide, the processor makes loads wait for unrelated stores.
        needed = (plan.columns // ring.stage.scale + ring.reach) * ring.item_size
        ring.start, ring.row_bytes = plan.size, (-(-needed // 256) | 1) * 256
        plan.size += ring.depth * ring.row_bytes


def _add_stage(plan: Plan, images: dict[Image, Value]) -> None:
    """Add a stage, after every stage that it reads."""
    scales = set()
    for read in _reads(images):
        if read.image not in plan.rings:
            _add_stage(plan, read.image.stage)
        same = plan.rings[read.image].stage.scale
        scales.add({"same": same, "doubled": 1}.get(read.resizing, 2))
    if len(scales) > 1:
        raise TypeError("A stage mixes full and half size: use cell_sum or cell_at.")
    plan.stages.append(stage := Stage(images, *scales))
    plan.rings.update({image: Ring(stage, 2 if image.integer else 4) for image in images})


def _reads(images: dict[Image, Value]) -> list[Neighbour]:
    return [read for read in map(as_neighbour, walk(list(images.values()))) if read is not None]
