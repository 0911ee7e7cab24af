"""A formula's operations as LLVM instructions on vectors of float32 or of 16-bit integers."""

from typing import Any, NamedTuple

from llvmlite import ir

BIT, BYTE, INT16, INT32, INT64 = (ir.IntType(bits) for bits in (1, 8, 16, 32, 64))
FLOAT = ir.FloatType()
_ON_FLOATS = {"add": "fadd", "subtract": "fsub", "multiply": "fmul", "divide": "fdiv"}
_ON_INTEGERS = {"add": "add", "subtract": "sub", "multiply": "mul", "shift_down": "ashr"}
# No reassociation: sums that cancel exactly on paper must do so here, or flat fields get an angle.
_FLAGS = ("contract",)
_OWN_INSTRUCTIONS = {
    "multiply_fraction": (
        ("+avx512bw", "x86.avx512.pmul.hr.sw.512", 32),
        ("+avx2", "x86.avx2.pmul.hr.sw", 16),
        ("+ssse3", "x86.ssse3.pmul.hr.sw.128", 8),
        ("aarch64", "aarch64.neon.sqrdmulh.v8i16", 8),
    ),
    "pair_product": (
        ("+avx512bw", "x86.avx512.pmaddubs.w.512", 32),
        ("+avx2", "x86.avx2.pmadd.ub.sw", 16),
        ("+ssse3", "x86.ssse3.pmadd.ub.sw.128", 8),
    ),
    "times_sign": (("+avx2", "x86.avx2.psign.w", 16), ("+ssse3", "x86.ssse3.psign.w.128", 8)),
}
"""Those that LLVM does not find by itself: what the processor needs, the name, and its lanes."""


class Processor(NamedTuple):
    triple: str
    name: str
    features: str

    def has(self, feature: str) -> bool:
        if feature == "aarch64":
            return self.triple.startswith(("aarch64", "arm64"))
        return feature in self.features.split(",")

    @property
    def lanes(self) -> int:
        """The floats that a stage usually takes in a step."""
        return 32 if self.has("+avx512f") else 16


class Vectors:
    def __init__(self, builder: Any, processor: Processor, lanes: int) -> None:
        self._builder, self._processor, self.lanes = builder, processor, lanes

    def of(self, element: Any) -> Any:
        return ir.VectorType(element, self.lanes)

    def constant(self, element: Any, *pattern: float) -> Any:
        if element == INT16:  # Factors and partial sums may wrap round.
            pattern = tuple((int(number) + 2**15) % 2**16 - 2**15 for number in pattern)
        return self.of(element)(list(pattern) * (self.lanes // len(pattern)))

    def splat(self, scalar: Any) -> Any:
        first = self._builder.insert_element(self.of(scalar.type)(None), scalar, INT64(0))
        return self.picked([0] * self.lanes, first)

    def splat_twice(self, scalar: Any) -> Any:
        """Of an int32 that holds the same 16 bits twice."""
        half = Vectors(self._builder, self._processor, self.lanes // 2)
        return self._builder.bitcast(half.splat(scalar), self.of(INT16))

    def interleaved(self, even: Any, odd: Any) -> Any:
        count = even.type.count
        return self.picked([lane // 2 + lane % 2 * count for lane in range(2 * count)], even, odd)

    def picked(self, lanes: Any, first: Any, second: Any = None) -> Any:
        """Those lanes of one vector, or of two laid end to end."""
        indices = ir.VectorType(INT32, len(lanes))(list(lanes))
        return self._builder.shuffle_vector(first, first if second is None else second, indices)

    def on_floats(self, name: str, operands: list[Any]) -> Any:
        builder = self._builder
        match name:
            case "negate":
                return builder.fneg(*operands)
            case "abs":
                return self._intrinsic("fabs", operands)
            case "sqrt":
                return self._intrinsic("sqrt", operands)
            case "rough_rsqrt":
                root = self._intrinsic("sqrt", operands, ("fast",))
                return builder.fdiv(self.constant(FLOAT, 1.0), root, flags=("fast",))
            case "less":
                return builder.fcmp_ordered("<", *operands)
            case "minimum" | "maximum":
                order = "<" if name == "minimum" else ">"
                return builder.select(builder.fcmp_ordered(order, *operands), *operands)
            case "to_float":
                return builder.sitofp(*operands, self.of(FLOAT))
            case _:
                return getattr(builder, _ON_FLOATS[name])(*operands, flags=_FLAGS)

    def on_integers(self, name: str, operands: list[Any]) -> Any:
        builder = self._builder
        for feature, instruction, lanes in _OWN_INSTRUCTIONS.get(name, ()):
            if self._processor.has(feature) and lanes <= self.lanes:
                return self._in_pieces(
                    f"llvm.{instruction}", lanes, operands, name == "pair_product"
                )
        match name:
            case "abs":
                return self._intrinsic("abs", [*operands, BIT(0)])
            case "less":
                return builder.icmp_signed("<", *operands)
            case "minimum" | "maximum":
                return self._intrinsic(f"s{name[:3]}", operands)
            case "subtract_to_zero":  # Of numbers that are not negative.
                return self._intrinsic("usub.sat", operands)
            case "multiply_fraction":  # a × b / 2¹⁵, with halves rounded up
                wide = builder.mul(*(builder.sext(operand, self.of(INT32)) for operand in operands))
                wide = builder.add(wide, self.constant(INT32, 2**14))
                return builder.trunc(builder.ashr(wide, self.constant(INT32, 15)), self.of(INT16))
            case "pair":
                both = self.interleaved(*map(self.as_bytes, operands))
                return builder.bitcast(both, self.of(INT16))
            case "pair_product":  # Of unsigned bytes and signed ones, added.
                eight = self.constant(INT16, 8)
                first, second = (
                    builder.mul(builder.lshr(values, eight), builder.ashr(weights, eight))
                    for values, weights in (operands, [builder.shl(o, eight) for o in operands])
                )
                return builder.add(first, second)
            case "times_sign":
                sign = self._clamped(operands[1], -1, 1)
                return builder.mul(operands[0], sign)
            case "lowest_bits":
                return builder.trunc(builder.bitcast(*operands, self.of(INT32)), self.of(INT16))
            case _:
                return getattr(builder, _ON_INTEGERS[name])(*operands)

    def as_bytes(self, vector: Any) -> Any:
        """Clamping integers this way compiles to the processor's saturating packs."""
        if vector.type.element == FLOAT:
            vector = self._builder.fptosi(vector, self.of(INT32))
        return self._builder.trunc(self._clamped(vector, 0, 255), self.of(BYTE))

    def _clamped(self, integers: Any, low: int, high: int) -> Any:
        for name, limit in (("smax", low), ("smin", high)):
            integers = self._intrinsic(
                name, [integers, self.constant(integers.type.element, limit)]
            )
        return integers

    def _in_pieces(self, name: str, lanes: int, operands: list[Any], on_bytes: bool) -> Any:
        """An instruction for one register's lanes, applied to all."""
        builder, pieces, result = self._builder, [], ir.VectorType(INT16, lanes)
        kind = ir.VectorType(BYTE, 2 * lanes) if on_bytes else result
        function = builder.module.declare_intrinsic(name, fnty=ir.FunctionType(result, [kind] * 2))
        for first in range(0, self.lanes, lanes):
            parts = (self.picked(range(first, first + lanes), operand) for operand in operands)
            pieces.append(builder.call(function, [builder.bitcast(part, kind) for part in parts]))
        while len(pieces) > 1:
            lanes *= 2
            pairs = zip(pieces[::2], pieces[1::2], strict=True)
            pieces = [self.picked(range(lanes), *pair) for pair in pairs]
        return pieces[0]

    def _intrinsic(self, name: str, operands: list[Any], flags: tuple[str, ...] = ()) -> Any:
        element = operands[0].type.element.intrinsic_name
        name = f"llvm.{name}.v{self.lanes}{element}"
        signature = ir.FunctionType(operands[0].type, [operand.type for operand in operands])
        function = self._builder.module.declare_intrinsic(name, fnty=signature)
        return self._builder.call(function, operands, fastmath=flags)


def constant_table(builder: Any, contents: Any) -> Any:
    name = builder.module.get_unique_name("table")
    table: Any = ir.GlobalVariable(builder.module, contents.type, name)
    table.initializer, table.global_constant, table.linkage = contents, True, "private"
    return table


def write_prefetch(builder: Any, address: Any) -> None:
    """Start fetching a cache line. Any address is safe."""
    pointer = builder.inttoptr(address, BYTE.as_pointer())
    signature = ir.FunctionType(ir.VoidType(), [pointer.type, INT32, INT32, INT32])
    function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=signature)
    builder.call(function, [pointer, *map(INT32, (0, 3, 1))])
