"""The driver for Aravis, which needs no maker's software.

Aravis carries registers and frames. The nodes are GenApi's, over the camera's XML, exactly as
with a GenTL producer.

Aravis broadcasts on every network when it lists GigE cameras or opens one by name. So cameras are
opened by address alone, and only a driver made with SCAN ever touches its GigE interface.
"""

import ctypes
import os
import socket
import stat
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from .aravis_library import Library, NoAnswerError
from .base_driver import BaseDriver
from .messages import ARAVIS, SCAN, BusyError, CameraInfo, Delivery, DisconnectedError, DriverError
from .node_maps import Port, load_map, reported_as

_GVCP_PORT = 3956
_VENDOR, _MODEL, _SERIAL = (0x48, 32), (0x68, 32), (0xD8, 16)  # GigE Vision's fixed registers.
_ADJUST_NEVER, _ADJUST_ONCE = 0, 3
_NO_PACKET_SOCKET = 1
_SOCKET_BYTES = 32 * 2**20
# The last two are GigE Vision's fixed registers, for cameras whose own XML leaves them out.
_STREAM_XML = b"""<RegisterDescription ModelName="Stream" VendorName="Aravis"
 StandardNameSpace="None" SchemaMajorVersion="1" SchemaMinorVersion="1" SchemaSubMinorVersion="0"
 MajorVersion="1" MinorVersion="0" SubMinorVersion="0"
 ProductGuid="00000000-0000-0000-0000-000000000000"
 VersionGuid="00000000-0000-0000-0000-000000000000"
 xmlns="http://www.genicam.org/GenApi/Version_1_1">
<Category Name="Root">
 <pFeature>StreamPacketResendEnable</pFeature><pFeature>StreamAutoNegotiatePacketSize</pFeature>
 <pFeature>GevSCPSPacketSize</pFeature><pFeature>GevSCPD</pFeature>
</Category>
<Boolean Name="StreamPacketResendEnable"><Value>1</Value></Boolean>
<Boolean Name="StreamAutoNegotiatePacketSize"><Value>1</Value></Boolean>
<Integer Name="GevSCPSPacketSize"><pValue>Size</pValue><Min>576</Min><Max>16000</Max></Integer>
<MaskedIntReg Name="Size"><Address>0xD04</Address><Length>4</Length><AccessMode>RW</AccessMode>
 <pPort>Device</pPort><Cachable>NoCache</Cachable><LSB>31</LSB><MSB>16</MSB>
 <Endianess>BigEndian</Endianess></MaskedIntReg>
<IntReg Name="GevSCPD"><Address>0xD08</Address><Length>4</Length><AccessMode>RW</AccessMode>
 <pPort>Device</pPort><Cachable>NoCache</Cachable><Endianess>BigEndian</Endianess></IntReg>
<Port Name="Device"/>
</RegisterDescription>"""


class AravisDriver(BaseDriver):
    """`where` is a camera's IP address, or empty for USB, or SCAN for USB and every network."""

    def __init__(self, where: str, memory: Callable[[int], Any]) -> None:
        super().__init__(memory)
        self._arv = Library()
        self._device = self._stream = None
        self._is_gige = self._gone = False
        self._usb_ids: dict[str, bytes] = {}
        self._where = where
        self._found: list[CameraInfo] | None = None

    def cameras(self) -> list[CameraInfo]:
        if self._found is None:
            if self._where not in ("", SCAN):
                self._found = self._at(self._where)
            else:
                self._found = self._listed("uv") + (self._listed("gv") if self._where else [])
        return self._found

    def open(self, serial: str) -> None:
        arv, camera = self._arv, next(one for one in self.cameras() if one.serial == serial)
        if not camera.address:
            usb = arv.arv_uv_interface_get_instance()
            try:
                self._attach(arv.arv_interface_open_device(usb, self._usb_ids[serial]))
            except DriverError as error:
                raise BusyError(error) from None
        elif not self._device:
            self._connect(camera.address)
        if self._is_gige and not arv.arv_gv_device_is_controller(self._device):
            self._gone = True  # Not ours to stop or release.
            raise BusyError("another program controls it")
        self._port, self._stream_port = (Port(self._read, self._write) for _ in range(2))
        with reported_as(DriverError):
            self._node_maps = [load_map(self.description(), self._port)]
            self._node_maps += [load_map(_STREAM_XML, self._stream_port)] if self._is_gige else []

    def check(self) -> None:
        super().check()
        if self._is_gige and not self._arv.arv_gv_device_is_controller(self._device):
            self._gone = True
            raise DisconnectedError("it restarted, or another program took it")

    def stop(self) -> None:
        if not self._stream:
            return
        try:
            with reported_as(DisconnectedError):
                self.write("AcquisitionStop", None)
                self._lock_settings(0)
        finally:
            if not self._gone:
                self._arv.g_object_unref(self._stream)
            self._stream = None

    def waiting(self) -> int | None:
        free, filled = ctypes.c_int(), ctypes.c_int()
        if self._stream:
            self._arv.arv_stream_get_n_buffers(self._stream, *map(ctypes.byref, (free, filled)))
        return filled.value

    def close(self) -> None:
        """Each word to an absent camera takes seconds, and the process is about to end."""
        with suppress(DisconnectedError):
            self.stop()
        if self._device and not self._gone:
            self._arv.g_object_unref(self._device)
        self._device = None

    def description(self) -> bytes:
        size = ctypes.c_size_t()
        start = self._arv.arv_device_get_genicam_xml(self._device, ctypes.byref(size))
        return ctypes.string_at(start, size.value).rstrip(b"\0")

    def _listed(self, kind: str) -> list[CameraInfo]:
        arv, found = self._arv, []
        if not arv.has(getter := f"arv_{kind}_interface_get_instance"):
            return []
        interface = getattr(arv, getter)()
        arv.arv_interface_update_device_list(interface)
        for position in range(arv.arv_interface_get_n_devices(interface)):
            name, serial, vendor, model, address = (
                _text(getattr(arv, f"arv_interface_get_device_{fact}")(interface, position))
                for fact in ("id", "serial_nbr", "vendor", "model", "address")
            )
            if kind == "uv":
                self._usb_ids[serial or name] = name.encode()
            found.append(_info(serial or name, vendor, model, address if kind == "gv" else ""))
        return found

    def _at(self, address: str) -> list[CameraInfo]:
        try:
            self._connect(address)
        except NoAnswerError:
            return []
        serial, vendor, model = (_text(self._read(*one)) for one in (_SERIAL, _VENDOR, _MODEL))
        in_use = not self._arv.arv_gv_device_is_controller(self._device)
        self._gone = in_use
        return [_info(serial or address, vendor, model, address, in_use)]

    def _connect(self, address: str) -> None:
        try:
            with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
                # Sends nothing. It picks our side of the route, and refuses a broadcast address.
                probe.connect((address, _GVCP_PORT))
                ours = probe.getsockname()[0]
        except OSError as error:
            raise NoAnswerError(error.strerror) from None
        ends = (self._arv.g_inet_address_new_from_string(one.encode()) for one in (ours, address))
        self._attach(self._arv.arv_gv_device_new(*ends))
        self._is_gige = True
        # Only root could use it, so this makes all users' cameras behave alike.
        self._arv.arv_gv_device_set_stream_options(self._device, _NO_PACKET_SOCKET)

    def _attach(self, device: Any) -> None:
        self._device = device
        self._registers = device and self._arv.arv_device_get_feature(device, b"Device")
        if not self._registers:
            raise DriverError("it gave no usable description of itself")

    def _maps(self) -> list[Any]:
        return self._node_maps

    def _read(self, address: int, length: int) -> bytes:
        buffer = ctypes.create_string_buffer(length)
        self._transfer(self._arv.arv_gc_port_read, buffer, address, length)
        return buffer.raw

    def _write(self, address: int, data: bytes) -> None:
        self._transfer(self._arv.arv_gc_port_write, data, address, len(data))

    def _transfer(self, function: Any, buffer: Any, address: int, length: int) -> None:
        """Through Aravis's port node, which knows the byte order of older GigE cameras."""
        if not self._gone:
            with suppress(NoAnswerError):
                return function(self._registers, buffer, address, length)
        self._gone = True
        raise DisconnectedError("it stopped answering")

    def _start(self, buffer_bytes: int, buffers: int) -> None:
        arv = self._arv
        if self._is_gige:
            when = _ADJUST_ONCE if self._is_on("StreamAutoNegotiatePacketSize") else _ADJUST_NEVER
            arv.arv_gv_device_set_packet_size_adjustment(self._device, when)
        self._stream = arv.arv_device_create_stream(self._device, None, None)
        self._port.invalidate_node()  # Aravis has written registers behind GenApi's cache.
        if self._is_gige:
            arv.g_object_set(self._stream, b"socket-buffer-size", _SOCKET_BYTES, None)
            _enlarge_receive_buffer(arv.arv_gv_stream_get_port(self._stream))
            if not self._is_on("StreamPacketResendEnable"):
                arv.g_object_set(self._stream, b"packet-resend", 0, None)
        for _ in range(buffers):
            arv.arv_stream_push_buffer(self._stream, arv.arv_buffer_new_allocate(buffer_bytes))
        self._lock_settings(1)
        self.write("AcquisitionStart", None)

    def _is_on(self, name: str) -> bool:
        return self._node_maps[-1].get_node(name).value

    def _lock_settings(self, locked: int) -> None:
        if (node := self.node("TLParamsLocked")) and node.writable:
            self.write(node.name, locked)

    def _next(self, timeout: float) -> Delivery | None:
        deadline = time.perf_counter() + timeout
        while True:
            microseconds = max(round((deadline - time.perf_counter()) * 1e6), 0)
            if not (buffer := self._arv.arv_stream_timeout_pop_buffer(self._stream, microseconds)):
                return None
            try:
                delivery = self._copy(buffer)
            finally:
                self._arv.arv_stream_push_buffer(self._stream, buffer)
            if delivery or not microseconds:
                return delivery

    def _copy(self, buffer: Any) -> Delivery | None:
        arv, size, padding = self._arv, ctypes.c_size_t(), ctypes.c_int()
        if arv.arv_buffer_get_status(buffer):
            self._incomplete += 1
            return None
        start = None
        if arv.has("arv_buffer_get_image_data"):
            arv.arv_buffer_get_image_padding(buffer, ctypes.byref(padding), None)
            start = arv.arv_buffer_get_image_data(buffer, ctypes.byref(size))
        whole_size = ctypes.c_size_t()
        whole = arv.arv_buffer_get_data(buffer, ctypes.byref(whole_size))
        start = start or whole
        # The image's own size comes from the header, which may overstate it.
        length = max(whole + whole_size.value - start, 0)
        stated = Delivery(
            size.value,
            arv.arv_buffer_get_image_width(buffer),
            arv.arv_buffer_get_image_height(buffer),
            padding.value,
            arv.arv_buffer_get_image_pixel_format(buffer) or None,
            arv.arv_buffer_get_frame_id(buffer),
            arv.arv_buffer_get_timestamp(buffer) / 1e9 or None,
        )
        data = memoryview((ctypes.c_ubyte * length).from_address(start)).cast("B")
        return self._deliver(data, stated)

    def _counters(self) -> dict[str, Any]:
        arv, stream = self._arv, self._stream
        if not (stream and arv.has("arv_stream_get_n_infos")):
            return {}
        name, value = arv.arv_stream_get_info_name, arv.arv_stream_get_info_uint64
        positions = range(arv.arv_stream_get_n_infos(stream))
        counters: dict[str, Any] = {_text(name(stream, n)): value(stream, n) for n in positions}
        if arv.has("arv_get_micro_version"):
            counters["aravis"] = f"0.{arv.arv_get_minor_version()}.{arv.arv_get_micro_version()}"
        return counters


def _enlarge_receive_buffer(port: int) -> None:
    """Of our own socket at `port`. Aravis does it only once the first frame is flooding in."""
    for descriptor in range(256):
        with suppress(OSError):
            if stat.S_ISSOCK(os.fstat(descriptor).st_mode):
                with socket.socket(fileno=os.dup(descriptor)) as one:
                    if one.family == socket.AF_INET and one.getsockname()[1] == port:
                        one.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _SOCKET_BYTES)


def _info(serial: str, vendor: str, model: str, address: str, in_use: bool = False) -> CameraInfo:
    transport = "GEV" if address else "U3V"
    return CameraInfo(serial, vendor, model or "Camera", transport, ARAVIS, in_use, address)


def _text(raw: bytes | None) -> str:
    return (raw or b"").split(b"\0")[0].decode(errors="replace").strip()
