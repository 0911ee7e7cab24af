"""Writes a plan as LLVM vector code: one function that advances every stage by one row.

Explicit vectors need no auto-vectoriser, so they have no scalar tails and no aliasing checks,
use the widest registers there are, and compile in a fraction of a second.
"""

from itertools import product
from typing import Any, NamedTuple

from llvmlite import ir

from .formula import Image, Operand, Value
from .plan import CACHE_LINE, Plan, Stage, as_neighbour
from .sinks import Sink

ENTRY = "advance"
_INT, _FLOAT = ir.IntType(64), ir.FloatType()
_BIT, _BYTE, _WHOLE = ir.IntType(1), ir.IntType(8), ir.IntType(32)


class Arguments(NamedTuple):
    """Of the written function. All are integers but the last."""

    store: Any
    """The address of the stored rows."""
    tick: Any
    y: Any
    """The output row, in the frame."""
    columns: Any
    next_raw: Any
    raw_item_size: Any
    next_codes: Any
    target: Any
    plane_stride: Any
    """These five tell where the next row and its maps come from, and where this one goes."""
    per_full_scale: Any


SIGNATURE = ir.FunctionType(ir.VoidType(), [*[_INT] * (len(Arguments._fields) - 1), _FLOAT])
_ARITHMETIC = {"add": "fadd", "subtract": "fsub", "multiply": "fmul", "divide": "fdiv"}
# No reassociation: sums that cancel exactly on paper must do so here, or flat fields get an angle.
_FLAGS = ("contract",)


def write_module(plan: Plan, sink: Sink, lanes: int) -> str:
    module = ir.Module()
    function = ir.Function(module, SIGNATURE, ENTRY)
    builder = ir.IRBuilder(function.append_basic_block())
    for stage in plan.stages[1:]:
        first_tick = plan.warm_up - stage.lead - stage.above
        with builder.if_then(builder.icmp_signed(">=", function.args[1], _INT(first_tick))):
            _Loop(builder, plan, stage, lanes).write(sink if stage is plan.stages[-1] else None)
    builder.ret_void()
    return str(module)


class _Loop:
    """One stage's loop along a row. Column 0 is an even column of the frame."""

    def __init__(self, builder: Any, plan: Plan, stage: Stage, lanes: int) -> None:
        self._builder, self._plan, self._stage, self._lanes = builder, plan, stage, lanes
        self._mask, self._bytes, self._wholes, self._floats = (
            ir.VectorType(element, lanes) for element in (_BIT, _BYTE, _WHOLE, _FLOAT)
        )
        self._written: dict[object, Any] = {}
        self._rows: dict[tuple[Image, int], Any] = {}
        self._start = builder.block
        self._body = builder.append_basic_block()
        self._given = given = Arguments(*builder.function.args)
        self._store = builder.inttoptr(given.store, _FLOAT.as_pointer())
        self._parity = builder.and_(builder.add(given.y, _INT(stage.lead)), _INT(1))
        self._odd_row = self._splat(builder.trunc(self._parity, _BIT), self._mask)
        self._per_full_scale = self._splat(given.per_full_scale, self._floats)
        builder.branch(self._body)
        builder.position_at_end(self._body)
        self._x = builder.phi(_INT)

    def write(self, sink: Sink | None) -> None:
        builder = self._builder
        self._prefetch(sink)
        results = {image: self._value(value) for image, value in self._stage.images.items()}
        for image, result in results.items():
            if sink and sink.as_bytes:
                row = builder.bitcast(self._row(image, 0), _BYTE.as_pointer())
                pointer = builder.bitcast(builder.gep(row, [self._x]), self._bytes.as_pointer())
                builder.store(self._as_bytes(result), pointer, align=1)
                continue
            pointer = self._pointer(image, 0, 0)
            if sink and sink.summed:
                result = builder.fadd(result, builder.load(pointer, align=4))
            builder.store(result, pointer, align=4)
        following = builder.add(self._x, _INT(self._lanes))
        self._x.add_incoming(_INT(0), self._start)
        self._x.add_incoming(following, self._body)
        done = builder.append_basic_block()
        builder.cbranch(builder.icmp_signed("<", following, self._given.columns), self._body, done)
        builder.position_at_end(done)

    def _prefetch(self, sink: Sink | None) -> None:
        """Asked for a line at a time, memory arrives while the arithmetic goes on."""
        builder, given = self._builder, self._given
        if self._stage is self._plan.stages[1]:
            for line in range(0, self._lanes * 4, CACHE_LINE):
                x = builder.add(self._x, _INT(line // 4))
                write_prefetch(builder, builder.add(given.next_codes, builder.mul(x, _INT(4))))
            raw_offset = builder.mul(self._x, given.raw_item_size)
            write_prefetch(builder, builder.add(given.next_raw, raw_offset))
        if sink and not sink.summed:
            item_size = 1 if sink.as_bytes else 4
            for plane, line in product(
                range(sink.count), range(0, self._lanes * item_size, CACHE_LINE)
            ):
                with builder.goto_block(self._start):
                    row = builder.add(given.target, builder.mul(given.plane_stride, _INT(plane)))
                offset = builder.add(builder.mul(self._x, _INT(item_size)), _INT(line))
                write_prefetch(builder, builder.add(row, offset))

    def _value(self, value: Operand) -> Any:
        if isinstance(value, int | float):
            return self._floats([float(value)] * self._lanes)
        if value not in self._written:
            self._written[value] = self._compute(value)
        return self._written[value]

    def _compute(self, value: Value) -> Any:
        if (read := as_neighbour(value)) is not None:
            return self._builder.load(self._pointer(read.image, read.dy, read.dx), align=4)
        operands = [self._value(operand) for operand in value.operands]
        with self._builder.goto_block(self._start if _is_uniform(value) else self._body):
            return self._operation(value.operation, operands)

    def _operation(self, name: str, operands: list[Any]) -> Any:
        builder = self._builder
        match name:
            case "per_full_scale":
                return self._per_full_scale
            case "negate":
                return builder.fneg(*operands)
            case "abs":
                return self._intrinsic("fabs", operands)
            case "sqrt":
                return self._intrinsic("sqrt", operands)
            case "rough_rsqrt":
                root = self._intrinsic("sqrt", operands, ("fast",))
                return builder.fdiv(self._value(1), root, flags=("fast",))
            case "less":
                return builder.fcmp_ordered("<", *operands)
            case "where":
                return builder.select(*operands)
            case "by_site" if all(isinstance(operand, ir.Constant) for operand in operands):
                return self._pattern([operand.constant[0] for operand in operands])
            case "by_site":
                odd_column = self._mask([0, 1] * (self._lanes // 2))
                even = builder.select(odd_column, operands[1], operands[0])
                odd = builder.select(odd_column, operands[3], operands[2])
                return builder.select(self._odd_row, odd, even)
            case _:
                return getattr(builder, _ARITHMETIC[name])(*operands, flags=_FLAGS)

    def _pattern(self, numbers: list[Any]) -> Any:
        """Constants by site, looked up ahead of the loop. LLVM would blend them at every step."""
        builder = self._builder
        rows = [self._floats(pair * (self._lanes // 2)) for pair in (numbers[:2], numbers[2:])]
        kind = ir.ArrayType(self._floats, 2)
        name = builder.module.get_unique_name("pattern")
        table: Any = ir.GlobalVariable(builder.module, kind, name)
        table.initializer, table.global_constant, table.linkage = kind(rows), True, "private"
        with builder.goto_block(self._start):
            return builder.load(builder.gep(table, [_INT(0), self._parity]))

    def _as_bytes(self, floats: Any) -> Any:
        """Clamping integers this way compiles to the processor's saturating packs."""
        wholes = self._builder.fptosi(floats, self._wholes)
        wholes = self._intrinsic("smax", [wholes, self._wholes([0] * self._lanes)])
        wholes = self._intrinsic("smin", [wholes, self._wholes([255] * self._lanes)])
        return self._builder.trunc(wholes, self._bytes)

    def _pointer(self, image: Image, dy: int, dx: int) -> Any:
        builder = self._builder
        pointer = builder.gep(builder.gep(self._row(image, dy), [self._x]), [_INT(dx)])
        return builder.bitcast(pointer, self._floats.as_pointer())

    def _row(self, image: Image, dy: int) -> Any:
        """Where a row of an image starts, worked out ahead of the loop."""
        if (image, dy) not in self._rows:
            builder, ring = self._builder, self._plan.rings[image]
            age = ring.stage.lead - (self._stage.lead + dy)
            with builder.goto_block(self._start):
                tick = builder.add(self._given.tick, _INT(ring.depth - age))
                row = builder.add(builder.urem(tick, _INT(ring.depth)), _INT(ring.first_row))
                offset = builder.mul(row, _INT(self._plan.pitch))
                self._rows[image, dy] = builder.gep(self._store, [offset])
        return self._rows[image, dy]

    def _splat(self, scalar: Any, vector: Any) -> Any:
        first = self._builder.insert_element(vector(None), scalar, _INT(0))
        return self._builder.shuffle_vector(first, first, self._wholes(None))

    def _intrinsic(self, name: str, operands: list[Any], flags: tuple[str, ...] = ()) -> Any:
        vector = operands[0].type
        full_name = f"llvm.{name}.v{self._lanes}{vector.element.intrinsic_name}"
        signature = ir.FunctionType(vector, [vector] * len(operands))
        function = self._builder.module.declare_intrinsic(full_name, fnty=signature)
        return self._builder.call(function, operands, fastmath=flags)


def _is_uniform(value: Operand) -> bool:
    """Whether it is the same at every pixel, and so can be worked out ahead of the loop."""
    if not isinstance(value, Value):
        return True
    return value.operation not in ("read", "by_site") and all(map(_is_uniform, value.operands))


def write_prefetch(builder: Any, address: Any) -> None:
    """Start fetching a cache line. Any address is safe."""
    pointer = builder.inttoptr(address, _BYTE.as_pointer())
    signature = ir.FunctionType(ir.VoidType(), [pointer.type, _WHOLE, _WHOLE, _WHOLE])
    function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=signature)
    builder.call(function, [pointer, *map(_WHOLE, (0, 3, 1))])
