"""The driver for a GenTL producer: everything that touches harvesters."""

import io
import logging
import time
import zipfile
from collections.abc import Callable
from contextlib import suppress
from ipaddress import IPv4Address
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any
from urllib.parse import urlparse
from urllib.request import url2pathname

from genicam import gentl
from harvesters import core

from .base_driver import BaseDriver
from .messages import BusyError, CameraInfo, Delivery, DisconnectedError, DriverError
from .node_maps import FAULTS, optional, reason, reported_as

_BUSY: Any = (gentl.ResourceInUseException, gentl.AccessDeniedException, gentl.BusyException)
_FREE = (None, 0, 1)  # GenTL's access status: not given, unknown, read and write.
_COUNTERS = ("num_announced", "num_queued", "num_started", "num_delivered", "num_underrun")
_POLL_S = 0.001


class _Callback(core.Callback):
    def __init__(self, action: Callable[[], None]) -> None:
        self._action = action

    def emit(self, context: Any = None) -> None:
        self._action()


class Driver(BaseDriver):
    def __init__(self, producer: str, memory: Callable[[int], Any]) -> None:
        super().__init__(memory)
        self._producer = producer
        self._acquirer: Any = None
        self._ticks_per_second: float | None = None
        # harvesters only logs why a producer failed.
        self._complaints = BufferingHandler(100)
        logger = logging.Logger("harvesters", logging.WARNING)
        logger.addHandler(self._complaints)
        self._harvester: Any = core.Harvester(logger=logger)
        self._harvester.add_file(producer)
        self._harvester.update()

    def cameras(self) -> list[CameraInfo]:
        found = [self._info(device) for device in self._harvester.device_info_list]
        faults = [line.msg for line in self._complaints.buffer if isinstance(line.msg, Exception)]
        if faults and not found:
            raise DriverError(reason(faults[0]))
        return found

    def open(self, serial: str) -> None:
        position = [camera.serial for camera in self.cameras()].index(serial)
        # A chunk that fails to parse would cost its buffer for good.
        config = core.ParameterSet({core.ParameterKey.ENABLE_AUTO_CHUNK_DATA_UPDATE: False})
        with reported_as(DriverError):
            try:
                self._acquirer = self._harvester.create(position, config=config)
            except _BUSY as error:
                raise BusyError(reason(error)) from None
        event = self._acquirer.Events.INCOMPLETE_BUFFER
        self._acquirer.add_callback(event, _Callback(self._count_incomplete))
        frequency = self.node("GevTimestampTickFrequency")
        self._ticks_per_second = frequency.value if frequency else None

    def stop(self) -> None:
        with reported_as(DisconnectedError):
            self._acquirer.stop()

    def waiting(self) -> int | None:
        return optional(self._acquirer.data_streams[0], "num_awaiting_delivery")

    def close(self) -> None:
        """After an unplugging any step may fail, and the later ones must still run."""
        acquirer, self._acquirer = self._acquirer, None
        steps = [acquirer.stop, acquirer.destroy] if acquirer else []
        for step in (*steps, self._harvester.reset):
            with suppress(Exception):
                step()

    def description(self) -> bytes:
        with reported_as(DriverError):
            url = urlparse(self._acquirer.remote_device.port.url_info_list[0].url)
            if url.scheme == "local":
                _, address, size = url.path.split(";")
                content = self._read(int(address, 16), int(size, 16))
            else:
                content = Path(url2pathname(url.path)).read_bytes()
        if not content.startswith(b"PK"):
            return content
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return archive.read(archive.namelist()[0])

    def _maps(self) -> list[Any]:
        """Never kept: they dangle once the acquirer is destroyed."""
        acquirer = self._acquirer
        modules = *acquirer.data_streams[:1], optional(acquirer, "device")
        own = (optional(module, "node_map") for module in modules)
        # A map without a pointer had no XML to load.
        loaded = (one for one in own if one is not None and getattr(one, "pointer", True))
        return [acquirer.remote_device.node_map, *loaded]

    def _read(self, address: int, length: int) -> bytes:
        with reported_as(DriverError):
            return bytes(self._acquirer.remote_device.port.read(address, length)[1])

    def _start(self, buffer_bytes: int, buffers: int) -> None:
        self._acquirer.num_buffers = max(buffers, self._acquirer.min_num_buffers)
        self._acquirer.start()

    def _next(self, timeout: float) -> Delivery | None:
        deadline = time.perf_counter() + timeout
        while (delivery := self._take()) is None and time.perf_counter() < deadline:
            time.sleep(_POLL_S)
        return delivery

    def _counters(self) -> dict[str, Any]:
        return {name: optional(self._acquirer.data_streams[0], name) for name in _COUNTERS}

    def _count_incomplete(self) -> None:
        self._incomplete += 1

    def _info(self, device: Any) -> CameraInfo:
        facts, interface = device.property_dict, optional(device, "parent")
        return CameraInfo(
            serial=facts.get("serial_number") or facts["id_"],
            vendor=facts.get("vendor") or "",
            model=facts.get("model") or "Camera",
            transport=facts.get("tl_type") or "",
            producer=self._producer,
            in_use=facts.get("access_status") not in _FREE,
            address=_address(optional(interface, "node_map"), facts.get("id_")),
            producer_vendor=optional(optional(interface, "parent"), "vendor") or "",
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
        if parts := optional(buffer, "parts"):
            image, names = parts[0], ("data_offset", "x_padding", "data_format")
        else:
            image, names = buffer, ("image_offset", "padding_x", "pixel_format")
        offset, padding, code, width, height, rows_filled = (
            optional(image, name) or 0
            for name in (*names, "width", "height", "delivered_image_height")
        )
        filled, frame_id = optional(buffer, "size_filled") or 0, optional(buffer, "frame_id")
        seconds = self._seconds(buffer)
        stated = Delivery(filled, width, height, padding, code or None, frame_id, seconds)
        return self._deliver(memoryview(buffer.raw_buffer)[offset:], stated, rows_filled)

    def _seconds(self, buffer: Any) -> float | None:
        if nanoseconds := optional(buffer, "timestamp_ns"):
            return nanoseconds / 1e9
        ticks = optional(buffer, "timestamp")
        return ticks / self._ticks_per_second if ticks and self._ticks_per_second else None


def _address(interface: Any, device_id: str | None) -> str:
    """The IP address of a GigE camera, which only its interface's node map holds."""
    with suppress(*FAULTS, AttributeError, ValueError):
        if interface.has_node("GevDeviceIPAddress"):
            selector = interface.get_node("DeviceSelector")
            for position in range(min(selector.max + 1, 256)):
                selector.value = position
                if interface.get_node("DeviceID").value == device_id:
                    return str(IPv4Address(interface.get_node("GevDeviceIPAddress").value))
    return ""
