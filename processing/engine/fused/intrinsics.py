"""What the tile loop needs of the machine and numba does not offer.

Frames reach it as addresses, so one compiled loop serves every type, stride and read-only flag.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic as _intrinsic

from .codegen import SIGNATURE, Arguments, Numbers
from .vectors import write_prefetch

intrinsic: Any = _intrinsic
_BYTE_POINTER = ir.IntType(8).as_pointer()


class Pixels(NamedTuple):
    """An array of planes in memory. Strides are in bytes, and the item size tells the type."""

    address: int
    planes: int
    height: int
    width: int
    plane_stride: int
    row_stride: int
    column_stride: int
    item_size: int

    @classmethod
    def of(cls, planes: np.ndarray) -> "Pixels":
        return cls._make((planes.ctypes.data, *planes.shape, *planes.strides, planes.itemsize))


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
    def write(_: Any, builder: Any, __: Any, args: Any) -> None:
        write_prefetch(builder, args[0])

    return types.void(types.int64), write


@intrinsic
def take_number(_: Any, address: Any) -> Any:
    """Add one to a shared int64 and give its old value, atomically."""

    def write(_: Any, builder: Any, __: Any, args: Any) -> Any:
        counter = builder.inttoptr(args[0], args[0].type.as_pointer())
        return builder.atomic_rmw("add", counter, args[0].type(1), "monotonic")

    return types.int64(types.int64), write


@intrinsic
def advance(_: Any, code: Any, integers: Any, numbers: Any) -> Any:
    """Call a compiled program with tuples of its `Arguments` and its `Numbers`."""

    def write(_: Any, builder: Any, __: Any, args: Any) -> None:
        function = builder.inttoptr(args[0], SIGNATURE.as_pointer())
        integers, numbers = (cgutils.unpack_tuple(builder, values) for values in args[1:])
        builder.call(function, [*integers, *(builder.fptrunc(n, ir.FloatType()) for n in numbers)])

    integers = types.UniTuple(types.int64, len(Arguments._fields))
    numbers = types.UniTuple(types.float64, len(Numbers._fields))
    return types.void(types.int64, integers, numbers), write
