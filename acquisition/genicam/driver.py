"""Everything that touches harvesters: one producer, and at most one open camera on it."""

import logging
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from logging.handlers import BufferingHandler
from typing import Any

from genicam import genapi, gentl
from harvesters import core

from ..pixel_formats import PixelFormat
from .messages import BusyError, CameraInfo, Delivery, DisconnectedError, DriverError, Node

_FAULTS: Any = (gentl.GenericException, genapi.GenericException)  # They share no base.
_BUSY: Any = (gentl.ResourceInUseException, gentl.AccessDeniedException, gentl.BusyException)
_FREE = (None, 0, 1)  # GenTL's access status: not given, unknown, read and write.
_KINDS: dict[type, Any] = {
    genapi.IInteger: "integer",
    genapi.IFloat: "float",
    genapi.IBoolean: "boolean",
    genapi.IEnumeration: "choice",
    genapi.IString: "text",
    genapi.ICommand: "command",
}
_BUFFER_BYTES, _MIN_BUFFERS, _MAX_BUFFERS = 160 * 2**20, 8, 64
_POLL_S = 0.001


class _Count(core.Callback):
    count = 0

    def emit(self, context: Any = None) -> None:
        self.count += 1


class Driver:
    """`memory(size)` gives the buffer that frames are copied to."""

    def __init__(self, producer: str, memory: Callable[[int], Any]) -> None:
        self.memory = memory
        self._producer = producer
        self._acquirer: Any = None
        self._incomplete = _Count()
        self._ticks_per_second: float | None = None
        # harvesters only logs why a producer failed.
        self._complaints = BufferingHandler(100)
        logger = logging.Logger("harvesters", logging.WARNING)
        logger.addHandler(self._complaints)
        self._harvester: Any = core.Harvester(logger=logger)
        self._harvester.add_file(producer)
        self._harvester.update()

    def cameras(self) -> list[CameraInfo]:
        found = [self._info(device.property_dict) for device in self._harvester.device_info_list]
        faults = [line.msg for line in self._complaints.buffer if isinstance(line.msg, Exception)]
        if faults and not found:
            raise DriverError(_reason(faults[0]))
        return found

    def open(self, serial: str) -> None:
        position = [camera.serial for camera in self.cameras()].index(serial)
        # A chunk that fails to parse would cost its buffer for good.
        config = core.ParameterSet({core.ParameterKey.ENABLE_AUTO_CHUNK_DATA_UPDATE: False})
        with _reported_as(DriverError):
            try:
                self._acquirer = self._harvester.create(position, config=config)
            except _BUSY as error:
                raise BusyError(_reason(error)) from None
        self._acquirer.add_callback(self._acquirer.Events.INCOMPLETE_BUFFER, self._incomplete)
        frequency = self.node("GevTimestampTickFrequency")
        self._ticks_per_second = frequency.value if frequency else None

    def node_names(self) -> list[str]:
        with _reported_as(DriverError):
            nodes = [node for node in self._nodes.nodes if type(node) in _KINDS]
            return sorted(node.node.name for node in nodes if node.node.is_feature())

    def node(self, name: str) -> Node | None:
        """None if the camera lacks it, or withholds it in its present state."""
        with suppress(*_FAULTS):
            node = self._nodes.get_node(name) if self._nodes.has_node(name) else None
            if type(node) in _KINDS and genapi.is_available(node):
                return _described(name, node)
        return None

    def write(self, name: str, value: Any) -> None:
        with _reported_as(DriverError):
            node = self._nodes.get_node(name)
            if isinstance(node, genapi.ICommand):
                node.execute()
            else:
                node.value = value

    def check(self) -> None:
        """Raise DisconnectedError unless the camera itself answers, not a cache."""
        with _reported_as(DisconnectedError):
            self._nodes.get_node("Width").get_value(False, True)

    def start(self, pixel_format: PixelFormat, width: int, height: int) -> None:
        self._format, self._width, self._height = pixel_format, width, height
        payload = self.node("PayloadSize")  # What each buffer takes, which may exceed the frame.
        size = (payload and payload.value) or pixel_format.frame_bytes(width, height)
        affordable = _BUFFER_BYTES // size
        fewest = max(_MIN_BUFFERS, self._acquirer.min_num_buffers)
        self._acquirer.num_buffers = max(min(affordable, _MAX_BUFFERS), fewest)
        with _reported_as(DriverError):
            self._acquirer.start()

    def stop(self) -> None:
        with _reported_as(DisconnectedError):
            self._acquirer.stop()

    def waiting(self) -> int | None:
        """Frames that have arrived unfetched, if the producer can say."""
        return _optional(self._acquirer.data_streams[0], "num_awaiting_delivery")

    def fetch(self, timeout: float) -> tuple[Delivery | None, int]:
        """The next frame if one comes in time, and how many incomplete ones came before it."""
        deadline = time.perf_counter() + timeout
        with _reported_as(DisconnectedError):
            while (delivery := self._take()) is None and time.perf_counter() < deadline:
                time.sleep(_POLL_S)
        incomplete, self._incomplete.count = self._incomplete.count, 0
        return delivery, incomplete

    def close(self) -> None:
        """After an unplugging any step may fail, and the later ones must still run."""
        acquirer, self._acquirer = self._acquirer, None
        steps = [acquirer.stop, acquirer.destroy] if acquirer else []
        for step in (*steps, self._harvester.reset):
            with suppress(Exception):
                step()

    @property
    def _nodes(self) -> Any:
        return self._acquirer.remote_device.node_map  # Never kept: it dangles once destroyed.

    def _info(self, facts: dict[str, Any]) -> CameraInfo:
        return CameraInfo(
            serial=facts.get("serial_number") or facts["id_"],
            vendor=facts.get("vendor") or "",
            model=facts.get("model") or "Camera",
            transport=facts.get("tl_type") or "",
            producer=self._producer,
            in_use=facts.get("access_status") not in _FREE,
        )

    def _take(self) -> Delivery | None:
        if self.waiting() == 0:
            return None
        # Raw, since harvesters knows no polarized format and unpacks some others wrongly.
        fetched = self._acquirer.try_fetch(timeout=5 * _POLL_S, is_raw=True)
        buffers = fetched if isinstance(fetched, list) else [fetched]  # One per data stream.
        try:
            return self._copy(buffers[0]) if buffers[0] else None
        finally:
            for buffer in filter(None, buffers):
                buffer.parent.queue_buffer(buffer)

    def _copy(self, buffer: Any) -> Delivery | None:
        if parts := _optional(buffer, "parts"):
            image, names = parts[0], ("data_offset", "x_padding", "data_format")
        else:
            image, names = buffer, ("image_offset", "padding_x", "pixel_format")
        offset, padding, code = (_optional(image, name) or 0 for name in names)
        width = _optional(image, "width") or self._width
        height = _optional(image, "height") or self._height
        size = self._format.frame_bytes(width, height, padding) - padding
        data = memoryview(buffer.raw_buffer)[offset : offset + size]
        filled = min(len(data), _optional(buffer, "size_filled") or size)
        if filled < size or (_optional(image, "delivered_image_height") or height) < height:
            self._incomplete.emit()
            return None
        self.memory(size)[:] = data
        frame_id = _optional(buffer, "frame_id")
        return Delivery(size, width, height, padding, code or None, frame_id, self._seconds(buffer))

    def _seconds(self, buffer: Any) -> float | None:
        if nanoseconds := _optional(buffer, "timestamp_ns"):
            return nanoseconds / 1e9
        ticks = _optional(buffer, "timestamp")
        return ticks / self._ticks_per_second if ticks and self._ticks_per_second else None


def _described(name: str, node: Any) -> Node:
    kind = _KINDS[type(node)]
    facts: dict[str, Any] = {"value": None}
    if kind != "command" and genapi.is_readable(node):
        facts["value"] = node.value
        if kind == "choice":
            facts["code"] = node.get_int_value()
    if kind == "choice":
        facts["choices"] = tuple(node.symbolics)
    elif kind in ("integer", "float"):
        step = node.inc if kind == "integer" or node.has_inc() else 0
        facts |= {"minimum": node.min, "maximum": node.max, "step": step, "unit": node.unit}
    return Node(name, kind, writable=genapi.is_writable(node), **facts)


def _optional(subject: Any, name: str) -> Any:
    """Producers may leave out almost any piece of information."""
    try:
        return getattr(subject, name)
    except (*_FAULTS, AttributeError):
        return None


@contextmanager
def _reported_as(kind: type[Exception]) -> Iterator[None]:
    try:
        yield
    except _FAULTS as error:
        raise kind(_reason(error)) from None


def _reason(error: BaseException) -> str:
    """The library's message, without the places in its source code."""
    noise = r"GenTL exception: | : \w+ thrown.*|\(Message from the source: \)"
    text = " ".join(re.sub(noise, "", str(error), flags=re.DOTALL).split())
    return text.rstrip(".") or type(error).__name__
