"""What the tile loop needs of the machine and numba does not offer.

Frames reach it as addresses, so one compiled loop serves every type, stride and read-only flag.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic as _intrinsic

from .codegen import SIGNATURE

intrinsic: Any = _intrinsic
_BYTE_POINTER = ir.IntType(8).as_pointer()


@intrinsic
def pointer(_: Any, address: Any, element: Any) -> Any:
    """An address as something to index, such as `pointer(address, np.uint16)[3]`."""
    result = types.CPointer(element.instance_type)

    def write(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], context.get_value_type(result))

    return result(types.int64, element), write


@intrinsic
def copy_bytes(_: Any, target: Any, source: Any, count: Any) -> Any:
    def write(_: Any, builder: Any, __: Any, args: Any) -> None:
        target, source = (builder.inttoptr(address, _BYTE_POINTER) for address in args[:2])
        cgutils.raw_memcpy(builder, target, source, args[2], 1)

    return types.void(types.int64, types.int64, types.int64), write


@intrinsic
def prefetch(_: Any, address: Any) -> Any:
    """Start fetching a cache line. Any address is safe."""

    def write(_: Any, builder: Any, __: Any, args: Any) -> None:
        flag = ir.IntType(32)
        signature = ir.FunctionType(ir.VoidType(), [_BYTE_POINTER, flag, flag, flag])
        function = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
        builder.call(function, [builder.inttoptr(args[0], _BYTE_POINTER), *map(flag, (0, 3, 1))])

    return types.void(types.int64), write


@intrinsic
def take_number(_: Any, address: Any) -> Any:
    """Add one to a shared int64 and give its old value, atomically."""

    def write(_: Any, builder: Any, __: Any, args: Any) -> Any:
        counter = builder.inttoptr(args[0], args[0].type.as_pointer())
        return builder.atomic_rmw("add", counter, args[0].type(1), "monotonic")

    return types.int64(types.int64), write


@intrinsic
def advance(_: Any, code: Any, store: Any, tick: Any, y: Any, columns: Any, scale: Any) -> Any:
    """Call a compiled program."""

    def write(_: Any, builder: Any, __: Any, args: Any) -> None:
        builder.call(builder.inttoptr(args[0], SIGNATURE.as_pointer()), args[1:])

    return types.void(*[types.int64] * 5, types.float32), write
