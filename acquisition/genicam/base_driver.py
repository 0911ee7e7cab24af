"""What the GenTL and Aravis drivers share: nodes, and the way from a buffer to a frame."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from genicam import genapi

from ..pixel_formats import PixelFormat
from . import node_maps
from .messages import DRIVER_CATEGORY, CameraInfo, Delivery, DisconnectedError, DriverError, Node
from .node_maps import reported_as

_BUFFER_BYTES, _MIN_BUFFERS, _MAX_BUFFERS = 160 * 2**20, 8, 64
_MOST_ROWS_OVERSTATED = 0.1


class BaseDriver(ABC):
    """At most one open camera. `memory(size)` gives the buffer that frames are copied to."""

    def __init__(self, memory: Callable[[int], Any]) -> None:
        self.memory = memory
        self._incomplete = 0
        self._last_short_buffer = ""

    @abstractmethod
    def cameras(self) -> list[CameraInfo]: ...

    @abstractmethod
    def open(self, serial: str) -> None: ...

    @abstractmethod
    def stop(self) -> None: ...

    @abstractmethod
    def waiting(self) -> int | None:
        """Frames that have arrived unfetched, if the driver can say."""

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def description(self) -> bytes:
        """The camera's XML."""

    def categories(self) -> dict[str, str]:
        """Of every node. The driver's own nodes yield to the camera's of the same name."""
        with reported_as(DriverError):
            camera, *own = map(node_maps.categories, self._maps())
        listed = {name: DRIVER_CATEGORY for one in own for name, where in one.items() if where}
        return listed | camera

    def node(self, name: str) -> Node | None:
        """None if the camera lacks it, or withholds it in its present state."""
        try:
            return node_maps.described(self._map_with(name), name)
        except node_maps.FAULTS:
            return None

    def write(self, name: str, value: Any) -> None:
        with reported_as(DriverError):
            node = self._map_with(name).get_node(name)
            if isinstance(node, genapi.ICommand):
                node.execute()
            else:
                node.value = value

    def check(self) -> None:
        """Raise DisconnectedError unless the camera itself answers, not a cache."""
        with reported_as(DisconnectedError):
            self._maps()[0].get_node("Width").get_value(False, True)

    def start(self, pixel_format: PixelFormat, width: int, height: int) -> None:
        if min(width, height) < 1:
            raise DriverError(f"its region is {width}×{height} pixels")
        node = self.node("PayloadSize")  # What each buffer takes, which may exceed the frame.
        size = (node and node.value) or pixel_format.frame_bytes(width, height)
        rows, rest = divmod(size * 8, width * pixel_format.stored_bits)
        if not rest and height * (1 - _MOST_ROWS_OVERSTATED) <= rows < height:
            height = rows
        self._format, self._width, self._height = pixel_format, width, height
        with reported_as(DriverError):
            self._start(size, max(min(_BUFFER_BYTES // size, _MAX_BUFFERS), _MIN_BUFFERS))

    def fetch(self, timeout: float) -> tuple[Delivery | None, int]:
        """The next frame if one comes in time, and how many incomplete ones came before it."""
        with reported_as(DisconnectedError):
            delivery = self._next(timeout)
        incomplete, self._incomplete = self._incomplete, 0
        return delivery, incomplete

    def registers(self) -> dict[int, bytes]:
        with reported_as(DriverError):
            return node_maps.registers_behind(self.description(), self._read)

    def counters(self) -> dict[str, Any]:
        return {"last_short_buffer": self._last_short_buffer or None, **self._counters()}

    @abstractmethod
    def _maps(self) -> list[Any]:
        """The camera's node map, then the driver's own."""

    @abstractmethod
    def _read(self, address: int, length: int) -> bytes: ...

    @abstractmethod
    def _start(self, buffer_bytes: int, buffers: int) -> None: ...

    @abstractmethod
    def _next(self, timeout: float) -> Delivery | None: ...

    @abstractmethod
    def _counters(self) -> dict[str, Any]: ...

    def _map_with(self, name: str) -> Any:
        maps = self._maps()
        return next((one for one in maps if one.has_node(name)), maps[0])

    def _deliver(self, data: memoryview, stated: Delivery, rows_filled: int = 0) -> Delivery | None:
        """Copy a frame out of `data`. A size in `stated` is 0 where the buffer gives none.

        Some cameras overstate a frame's size, so the region that was set has the last word.
        """
        height = min(stated.height or self._height, self._height)
        filled = min(len(data), stated.size or len(data))
        stated_width = stated.width or self._width
        for width in (stated_width, min(stated_width, self._width)):
            size = self._format.frame_bytes(width, height, stated.padding) - stated.padding
            if size <= filled and (rows_filled or height) >= height:
                self.memory(size)[:] = data[:size]
                return replace(stated, size=size, width=width, height=height)
        self._incomplete += 1
        self._last_short_buffer = f"{filled} bytes for {stated.width}×{stated.height} pixels"
        return None
