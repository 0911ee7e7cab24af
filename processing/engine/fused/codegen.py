"""Writes a plan as LLVM vector code: one function that advances every stage by one row.

Explicit vectors need no auto-vectoriser, so they have no scalar tails and no aliasing checks,
use the widest registers there are, and compile in a fraction of a second.
"""

from contextlib import nullcontext
from itertools import product
from typing import Any, NamedTuple

from llvmlite import ir

from .formula import Image, Neighbour, Operand, Value, as_neighbour, walk
from .layer_code import write_layer
from .layers import Layer
from .plan import CACHE_LINE, ROW_ORIGIN, Plan, Stage, row_offset
from .sinks import Sink
from .vectors import (
    BIT,
    BYTE,
    FLOAT,
    INT16,
    INT64,
    Processor,
    Vectors,
    constant_table,
    write_prefetch,
)

ENTRY = "advance"


class Numbers(NamedTuple):
    """The float32 values of `Sensor`."""

    per_full_scale: Any
    noise_floor: Any
    noise_slope: Any


class Arguments(NamedTuple):
    """The integers that the written function takes, ahead of its `Numbers`."""

    store: Any
    """The address of the stored rows."""
    tick: Any
    y: Any
    """The output row, in the frame."""
    columns: Any
    left: Any
    """The frame's column at which the stored rows start. It is even."""
    last_column: Any
    last_row: Any
    """Of the frame, for images that repeat their edges."""
    next_raw: Any
    raw_item_size: Any
    next_codes: Any
    next_mixing: Any
    target: Any
    plane_stride: Any
    """These six tell where the next row and its maps come from, and where this one goes."""
    step: Any


SIGNATURE = ir.FunctionType(
    ir.VoidType(), [INT64] * len(Arguments._fields) + [FLOAT] * len(Numbers._fields)
)


def write_module(plan: Plan, sink: Sink, processor: Processor) -> str:
    module = ir.Module()
    function = ir.Function(module, SIGNATURE, ENTRY)
    builder: Any = ir.IRBuilder(function.append_basic_block())
    given = Arguments(*function.args[: len(Arguments._fields)])
    for stage in plan.stages[1:]:
        due = builder.icmp_signed(">=", given.tick, INT64(plan.warm_up - stage.lead - stage.above))
        if stage.scale == 2:
            due = builder.and_(due, builder.trunc(builder.add(given.y, INT64(stage.lead)), BIT))
        with builder.if_then(due):
            loop = _Loop(
                builder, plan, stage, Vectors(builder, processor, _lanes(stage, processor))
            )
            loop.write(sink if stage is plan.stages[-1] else None)
    builder.ret_void()
    return str(module)


def _lanes(stage: Stage, processor: Processor) -> int:
    """Pixels per step. With two registers or more, one works while another waits."""
    if all(value.integer for value in walk(list(stage.images.values()))):
        return 2 * processor.lanes
    if any(image.integer for image in stage.images):
        return processor.lanes
    # Filters at half size hold many neighbours at once, for which 16 registers are too few.
    return 8 if stage.scale == 2 and not processor.has("+avx512f") else processor.lanes


class _Loop:
    """One stage's loop along a row."""

    def __init__(self, builder: Any, plan: Plan, stage: Stage, vectors: Vectors) -> None:
        self._builder, self._plan, self._stage, self._vectors = builder, plan, stage, vectors
        self._written: dict[object, Any] = {}
        self._bases: dict[object, Any] = {}
        self._start = builder.block
        self._body = builder.append_basic_block()
        arguments, count = builder.function.args, len(Arguments._fields)
        self._given, self._numbers = Arguments(*arguments[:count]), Numbers(*arguments[count:])
        self._y = builder.add(self._given.y, INT64(stage.lead))
        self._parity = builder.and_(self._y, INT64(1))
        self._odd_row = vectors.splat(builder.trunc(self._parity, BIT))
        self._columns = self._scaled(builder.add(self._given.columns, INT64(stage.scale - 1)))
        builder.branch(self._body)
        builder.position_at_end(self._body)
        self._x = builder.phi(INT64)

    def write(self, sink: Sink | None) -> None:
        builder = self._builder
        self._prefetch(sink)
        if layer := self._stage.layer:
            self._write_layer(layer)
        else:
            self._write_images(sink)
        following = builder.add(self._x, INT64(self._vectors.lanes))
        self._x.add_incoming(INT64(0), self._start)
        self._x.add_incoming(following, builder.block)
        done = builder.append_basic_block()
        builder.cbranch(builder.icmp_signed("<", following, self._columns), self._body, done)
        builder.position_at_end(done)
        for image in filter(lambda image: image.repeat_edges, self._stage.images):
            self._repeat_edges(image)

    def _write_images(self, sink: Sink | None) -> None:
        builder = self._builder
        results = {image: self._value(value) for image, value in self._stage.images.items()}
        for image, result in results.items():
            if sink and sink.as_bytes:
                result = self._vectors.as_bytes(result)
            pointer = _pointer(builder, self._row(image, 0), self._x, result.type)
            if sink and sink.summed:
                result = builder.fadd(result, builder.load(pointer, align=1))
            builder.store(result, pointer, align=1)

    def _write_layer(self, layer: Layer) -> None:
        builder, first = self._builder, next(iter(self._stage.images))
        ring, reads = self._plan.rings[first], self._stage.images[first].operands
        with builder.goto_entry_block():
            rows = builder.alloca(BYTE.as_pointer(), len(reads))
        with builder.goto_block(self._start):
            for number, operand in enumerate(reads):
                read = as_neighbour(operand) if isinstance(operand, Value) else None
                assert read is not None and read.resizing == "same", "A layer reads stored pairs."
                row = self._row(read.image, row_offset(self._stage, read))
                start = builder.gep(row, [INT64(read.dx * ring.item_size)])
                builder.store(start, builder.gep(rows, [INT64(number)]))

        def load(number: Any) -> Any:
            row = builder.load(builder.gep(rows, [number]))
            return builder.load(_pointer(builder, row, self._x, self._vectors.of(INT16)), align=1)

        def store(number: Any, result: Any) -> None:
            offset = builder.mul(number, INT64(ring.depth * ring.row_bytes))
            row = builder.gep(self._row(first, 0), [offset])
            builder.store(result, _pointer(builder, row, self._x, result.type), align=1)

        write_layer(builder, self._vectors, layer, load, store)

    def _repeat_edges(self, image: Image) -> None:
        builder, given, row = self._builder, self._given, self._row(image, 0)
        for column, way in ((INT64(0), -1), (given.last_column, 1)):
            edge = self._scaled(builder.sub(column, given.left))
            with builder.if_then(builder.icmp_unsigned("<", edge, self._columns)):
                value = builder.load(_pointer(builder, row, edge, FLOAT))
                for distance in range(1, self._plan.rings[image].reach + 1):
                    beyond = _at_least(builder, builder.add(edge, INT64(way * distance)), INT64(0))
                    builder.store(value, _pointer(builder, row, beyond, FLOAT))

    def _prefetch(self, sink: Sink | None) -> None:
        """Asked for a line at a time, memory arrives while the arithmetic goes on."""
        builder, given, lanes = self._builder, self._given, self._vectors.lanes
        raw, *stages = (stage for stage in self._plan.stages if stage.scale == 1)
        # A calibration's maps are most of the traffic, so each has one of the longest stages.
        # Frames in integers have none.
        stages.sort(key=lambda stage: -len(list(walk(list(stage.images.values())))))
        for stage, maps in zip(stages * 2, (given.next_codes, given.next_mixing), strict=False):
            if self._stage is stage and not any(image.integer for image in raw.images):
                for line in range(0, lanes * 4, CACHE_LINE):
                    offset = builder.add(builder.mul(self._x, INT64(4)), INT64(line))
                    write_prefetch(builder, builder.add(maps, offset))
        if self._stage is self._plan.stages[1]:
            raw_offset = builder.mul(self._x, given.raw_item_size)
            write_prefetch(builder, builder.add(given.next_raw, raw_offset))
        if sink:
            item_size = 1 if sink.as_bytes else 4
            offset = builder.mul(self._x, INT64(item_size))
            if sink.summed:  # The output is narrower. A product is quicker than a quotient.
                with builder.goto_block(self._start):
                    share = builder.udiv(INT64(self._stage.scale << 16), given.step)
                offset, item_size = builder.lshr(builder.mul(offset, share), INT64(16)), 2
            for plane, line in product(range(sink.count), range(0, lanes * item_size, CACHE_LINE)):
                with builder.goto_block(self._start):
                    row = builder.add(given.target, builder.mul(given.plane_stride, INT64(plane)))
                write_prefetch(builder, builder.add(row, builder.add(offset, INT64(line))))

    def _value(self, value: Operand, integer: bool = False) -> Any:
        if not isinstance(value, Value):
            return self._vectors.constant(*((INT16, value) if integer else (FLOAT, float(value))))
        if value not in self._written:
            self._written[value] = self._compute(value)
        return self._written[value]

    def _compute(self, value: Value) -> Any:
        if (read := as_neighbour(value)) is not None:
            return self._read(read)
        if value.operation == "by_site" and all(map(_is_own_cell, value.operands)):
            return self._from_cells(value.operands)
        operands = [self._value(operand, value.integer) for operand in value.operands]
        with self._builder.goto_block(self._start if _is_uniform(value) else self._body):
            return self._operation(value, operands)

    def _operation(self, value: Value, operands: list[Any]) -> Any:
        builder, vectors = self._builder, self._vectors
        match name := value.operation:
            case "hint":
                return operands[0]
            case "where":
                return builder.select(*operands)
            case "by_site" if all(isinstance(operand, ir.Constant) for operand in operands):
                return self._pattern(operands[0].type, [o.constant[0] for o in operands])
            case "by_site":
                odd_column = vectors.constant(BIT, 0, 1)
                even = builder.select(odd_column, operands[1], operands[0])
                odd = builder.select(odd_column, operands[3], operands[2])
                return builder.select(self._odd_row, odd, even)
            case _ if name in Numbers._fields:
                return vectors.splat(getattr(self._numbers, name))
            case _:
                return (vectors.on_integers if value.integer else vectors.on_floats)(name, operands)

    def _pattern(self, vector: Any, numbers: list[Any]) -> Any:
        """Constants by site, looked up ahead of the loop. LLVM would blend them at every step."""
        builder = self._builder
        rows = [vector(pair * (vector.count // 2)) for pair in (numbers[:2], numbers[2:])]
        table = constant_table(builder, ir.ArrayType(vector, 2)(rows))
        with builder.goto_block(self._start):
            return builder.load(builder.gep(table, [INT64(0), self._parity]))

    def _from_cells(self, reads: Any) -> Any:
        """Of four half-size images, a row needs only two."""
        builder, half = self._builder, ir.VectorType(FLOAT, self._vectors.lanes // 2)
        with builder.goto_block(self._start):
            rows = [self._row(read.image, 0) for read in reads]
            odd = builder.trunc(self._parity, BIT)
            rows = [builder.select(odd, rows[site + 2], rows[site]) for site in (0, 1)]
        cell = builder.lshr(self._x, INT64(1))
        both = (builder.load(_pointer(builder, row, cell, half), align=1) for row in rows)
        return self._vectors.interleaved(*both)

    def _read(self, read: Neighbour) -> Any:
        builder, vectors, lanes = self._builder, self._vectors, self._vectors.lanes
        top = row_offset(self._stage, read)

        def load(start: Any, offset: int, dy: int = top) -> Any:
            vector = vectors.of(INT16 if read.image.integer else FLOAT)
            index = builder.add(start, INT64(offset))
            return builder.load(
                _pointer(builder, self._row(read.image, dy), index, vector), align=1
            )

        if read.resizing == "same":
            return load(self._x, read.dx)
        if read.resizing == "doubled":
            cells = load(builder.lshr(self._x, INT64(1)), read.dx // 2)
            return vectors.picked([(lane + read.dx % 2) // 2 for lane in range(lanes)], cells)
        first = builder.shl(self._x, INT64(1))
        if read.resizing != "halved":
            both = load(first, 0), load(first, lanes)
            return vectors.picked(range(read.resizing == "odd", 2 * lanes, 2), *both)
        pairs = [(load(first, n), load(first, n, top + 1)) for n in (0, lanes)]
        if read.image.integer:  # Stored integers leave room for one addition.
            both = [vectors.on_floats("to_float", [builder.add(*pair)]) for pair in pairs]
        else:
            both = [builder.fadd(*pair) for pair in pairs]
        return builder.fadd(*(vectors.picked(range(n, 2 * lanes, 2), *both) for n in (0, 1)))

    def _row(self, image: Image, dy: int) -> Any:
        """The address of an image's row. Rings of one shape share a base, and so a register."""
        builder, given, ring = self._builder, self._given, self._plan.rings[image]
        repeats = image.repeat_edges and image not in self._stage.images
        shape = dy, repeats, ring.stage.scale, ring.depth, ring.row_bytes
        if shape not in self._bases:
            with nullcontext() if builder.block is self._start else builder.goto_block(self._start):
                y = builder.add(self._y, INT64(dy))
                if repeats:
                    above_last = _at_least(builder, builder.sub(given.last_row, y), INT64(0))
                    y = _at_least(builder, builder.sub(given.last_row, above_last), INT64(0))
                y = builder.ashr(builder.add(y, INT64(ROW_ORIGIN)), INT64(ring.stage.scale - 1))
                offset = builder.mul(builder.urem(y, INT64(ring.depth)), INT64(ring.row_bytes))
                address = builder.add(given.store, offset)
                self._bases[shape] = builder.inttoptr(address, BYTE.as_pointer())
        return builder.gep(self._bases[shape], [INT64(ring.start)])

    def _scaled(self, columns: Any) -> Any:
        return self._builder.ashr(columns, INT64(self._stage.scale - 1))


def _pointer(builder: Any, row: Any, index: Any, kind: Any) -> Any:
    """To the number or the vector that starts at an index of a row."""
    element = kind.element if isinstance(kind, ir.VectorType) else kind
    first = builder.gep(builder.bitcast(row, element.as_pointer()), [index])
    return builder.bitcast(first, kind.as_pointer())


def _at_least(builder: Any, number: Any, least: Any) -> Any:
    return builder.select(builder.icmp_signed("<", number, least), least, number)


def _is_own_cell(value: Operand) -> bool:
    if not isinstance(value, Neighbour):
        return False
    return value.resizing == "doubled" and not (value.dy or value.dx or value.integer)


def _is_uniform(value: Operand) -> bool:
    """Whether it is the same at every pixel, and so can be worked out ahead of the loop."""
    if not isinstance(value, Value):
        return True
    return value.operation not in ("read", "by_site") and all(map(_is_uniform, value.operands))
