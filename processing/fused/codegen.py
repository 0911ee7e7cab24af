"""Writes a plan as LLVM vector code: one function that advances every stage by one row.

Explicit vectors need no auto-vectoriser, so they have no scalar tails and no aliasing checks,
use the widest registers there are, and compile in a fraction of a second.
"""

from typing import Any

from llvmlite import ir

from .formula import Image, Operand
from .plan import LANES, Plan, Stage, as_neighbour
from .sinks import Sink

ENTRY = "advance"
_INT, _FLOAT = ir.IntType(64), ir.FloatType()
SIGNATURE = ir.FunctionType(ir.VoidType(), [_INT, _INT, _INT, _INT, _FLOAT])
"""Address of the stored rows, tick, output row of the frame, columns, one over full scale."""

_FLOATS = ir.VectorType(_FLOAT, LANES)
_WHOLES = ir.VectorType(ir.IntType(32), LANES)
_BYTES = ir.VectorType(ir.IntType(8), LANES)
_MASK = ir.VectorType(ir.IntType(1), LANES)
_ARITHMETIC = {"add": "fadd", "subtract": "fsub", "multiply": "fmul", "divide": "fdiv"}
# No reassociation: sums that cancel exactly on paper must do so here, or flat fields get an angle.
_FLAGS = ("contract",)


def write_module(plan: Plan, sink: Sink) -> str:
    module = ir.Module()
    function = ir.Function(module, SIGNATURE, ENTRY)
    builder = ir.IRBuilder(function.append_basic_block())
    for stage in plan.stages[1:]:
        first_tick = plan.warm_up - stage.lead - stage.above
        with builder.if_then(builder.icmp_signed(">=", function.args[1], _INT(first_tick))):
            _Loop(builder, plan, stage).write(sink if stage is plan.stages[-1] else None)
    builder.ret_void()
    return str(module)


class _Loop:
    """One stage's loop along a row. Column 0 is an even column of the frame."""

    def __init__(self, builder: Any, plan: Plan, stage: Stage) -> None:
        self._builder, self._plan, self._stage = builder, plan, stage
        self._written: dict[object, Any] = {}
        self._rows: dict[tuple[Image, int], Any] = {}
        self._start = builder.block
        self._body = builder.append_basic_block()
        address, self._tick, y, self._columns, per_full_scale = builder.function.args
        self._store = builder.inttoptr(address, _FLOAT.as_pointer())
        self._parity = builder.and_(builder.add(y, _INT(stage.lead)), _INT(1))
        self._odd_row = self._splat(builder.trunc(self._parity, _MASK.element), _MASK)
        self._per_full_scale = self._splat(per_full_scale, _FLOATS)
        builder.branch(self._body)
        builder.position_at_end(self._body)
        self._x = builder.phi(_INT)

    def write(self, sink: Sink | None) -> None:
        builder = self._builder
        results = {image: self._value(value) for image, value in self._stage.images.items()}
        for image, result in results.items():
            if sink and sink.as_bytes:
                row = builder.bitcast(self._row(image, 0), _BYTES.element.as_pointer())
                pointer = builder.bitcast(builder.gep(row, [self._x]), _BYTES.as_pointer())
                builder.store(self._bytes(result), pointer, align=1)
                continue
            pointer = self._pointer(image, 0, 0)
            if sink and sink.summed:
                result = builder.fadd(result, builder.load(pointer, align=4))
            builder.store(result, pointer, align=4)
        following = builder.add(self._x, _INT(LANES))
        self._x.add_incoming(_INT(0), self._start)
        self._x.add_incoming(following, self._body)
        done = builder.append_basic_block()
        builder.cbranch(builder.icmp_signed("<", following, self._columns), self._body, done)
        builder.position_at_end(done)

    def _value(self, value: Operand) -> Any:
        if isinstance(value, int | float):
            return _FLOATS([float(value)] * LANES)
        if value not in self._written:
            read = as_neighbour(value)
            self._written[value] = (
                self._operation(value.operation, [self._value(v) for v in value.operands])
                if read is None
                else self._builder.load(self._pointer(read.image, read.dy, read.dx), align=4)
            )
        return self._written[value]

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
                odd_column = _MASK([0, 1] * (LANES // 2))
                even = builder.select(odd_column, operands[1], operands[0])
                odd = builder.select(odd_column, operands[3], operands[2])
                return builder.select(self._odd_row, odd, even)
            case _:
                return getattr(builder, _ARITHMETIC[name])(*operands, flags=_FLAGS)

    def _pattern(self, numbers: list[Any]) -> Any:
        """Constants by site, looked up ahead of the loop. LLVM would blend them at every step."""
        builder = self._builder
        rows = [_FLOATS(pair * (LANES // 2)) for pair in (numbers[:2], numbers[2:])]
        kind = ir.ArrayType(_FLOATS, 2)
        name = builder.module.get_unique_name("pattern")
        table: Any = ir.GlobalVariable(builder.module, kind, name)
        table.initializer, table.global_constant, table.linkage = kind(rows), True, "private"
        with builder.goto_block(self._start):
            return builder.load(builder.gep(table, [_INT(0), self._parity]))

    def _bytes(self, floats: Any) -> Any:
        """Clamping integers this way compiles to the processor's saturating packs."""
        wholes = self._builder.fptosi(floats, _WHOLES)
        wholes = self._intrinsic("smax", [wholes, _WHOLES([0] * LANES)])
        wholes = self._intrinsic("smin", [wholes, _WHOLES([255] * LANES)])
        return self._builder.trunc(wholes, _BYTES)

    def _pointer(self, image: Image, dy: int, dx: int) -> Any:
        builder = self._builder
        pointer = builder.gep(builder.gep(self._row(image, dy), [self._x]), [_INT(dx)])
        return builder.bitcast(pointer, _FLOATS.as_pointer())

    def _row(self, image: Image, dy: int) -> Any:
        """Where a row of an image starts, worked out ahead of the loop."""
        if (image, dy) not in self._rows:
            builder, ring = self._builder, self._plan.rings[image]
            age = ring.stage.lead - (self._stage.lead + dy)
            with builder.goto_block(self._start):
                tick = builder.add(self._tick, _INT(ring.depth - age))
                row = builder.add(builder.urem(tick, _INT(ring.depth)), _INT(ring.first_row))
                offset = builder.mul(row, _INT(self._plan.pitch))
                self._rows[image, dy] = builder.gep(self._store, [offset])
        return self._rows[image, dy]

    def _splat(self, scalar: Any, vector: Any) -> Any:
        first = self._builder.insert_element(vector(None), scalar, _INT(0))
        return self._builder.shuffle_vector(first, first, _WHOLES(None))

    def _intrinsic(self, name: str, operands: list[Any], flags: tuple[str, ...] = ()) -> Any:
        vector = operands[0].type
        full_name = f"llvm.{name}.v{LANES}{vector.element.intrinsic_name}"
        signature = ir.FunctionType(vector, [vector] * len(operands))
        function = self._builder.module.declare_intrinsic(full_name, fnty=signature)
        return self._builder.call(function, operands, fastmath=flags)
