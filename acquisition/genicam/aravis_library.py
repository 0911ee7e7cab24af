"""The calls that we use from Aravis 0.8, through ctypes, so that nothing needs compiling."""

import ctypes
import sys
from ctypes import c_char_p, c_int, c_size_t, c_uint, c_uint16, c_uint32, c_uint64, c_void_p
from typing import Any

from .messages import NOT_INSTALLED, DriverError

_FILES = {
    "linux": ("libaravis-0.8.so.0",),
    "darwin": tuple(f"{top}/lib/libaravis-0.8.dylib" for top in ("/opt/homebrew", "/usr/local")),
}
_P = c_void_p
# The result, then the arguments. `...` stands for a last argument that receives a GError.
_SIGNATURES: dict[str, tuple[Any, ...]] = {
    "g_error_free": (None, _P),
    "g_inet_address_new_from_string": (_P, c_char_p),
    "g_object_set": (None, _P, c_char_p),  # The rest is variadic.
    "g_object_unref": (None, _P),
    "arv_get_minor_version": (c_uint,),
    "arv_get_micro_version": (c_uint,),
    "arv_gv_interface_get_instance": (_P,),
    "arv_uv_interface_get_instance": (_P,),
    "arv_interface_update_device_list": (None, _P),
    "arv_interface_get_n_devices": (c_uint, _P),
    "arv_interface_get_device_id": (c_char_p, _P, c_uint),
    "arv_interface_get_device_address": (c_char_p, _P, c_uint),
    "arv_interface_get_device_vendor": (c_char_p, _P, c_uint),
    "arv_interface_get_device_model": (c_char_p, _P, c_uint),
    "arv_interface_get_device_serial_nbr": (c_char_p, _P, c_uint),
    "arv_interface_open_device": (_P, _P, c_char_p, ...),
    "arv_gv_device_new": (_P, _P, _P, ...),
    "arv_gv_device_is_controller": (c_int, _P),
    "arv_gv_device_set_packet_size_adjustment": (None, _P, c_int),
    "arv_gv_device_set_stream_options": (None, _P, c_int),
    "arv_gv_stream_get_port": (c_uint16, _P),
    "arv_device_get_genicam_xml": (_P, _P, _P),
    "arv_device_get_feature": (_P, _P, c_char_p),
    "arv_device_create_stream": (_P, _P, _P, _P, ...),
    "arv_gc_port_read": (None, _P, _P, c_uint64, c_uint64, ...),
    "arv_gc_port_write": (None, _P, _P, c_uint64, c_uint64, ...),
    "arv_stream_push_buffer": (None, _P, _P),
    "arv_stream_timeout_pop_buffer": (_P, _P, c_uint64),
    "arv_stream_get_n_buffers": (None, _P, _P, _P),
    "arv_stream_get_n_infos": (c_uint, _P),
    "arv_stream_get_info_name": (c_char_p, _P, c_uint),
    "arv_stream_get_info_uint64": (c_uint64, _P, c_uint),
    "arv_buffer_new_allocate": (_P, c_size_t),
    "arv_buffer_get_status": (c_int, _P),
    "arv_buffer_get_frame_id": (c_uint64, _P),
    "arv_buffer_get_timestamp": (c_uint64, _P),
    "arv_buffer_get_data": (_P, _P, _P),
    "arv_buffer_get_image_data": (_P, _P, _P),
    "arv_buffer_get_image_width": (c_int, _P),
    "arv_buffer_get_image_height": (c_int, _P),
    "arv_buffer_get_image_padding": (None, _P, _P, _P),
    "arv_buffer_get_image_pixel_format": (c_uint32, _P),
}
_UNREACHABLE = (2, 4, 5)  # ArvDeviceError: not connected, transfer error, timeout.


class NoAnswerError(DriverError):
    """The camera did not answer at all."""


class _GError(ctypes.Structure):
    _fields_ = (("domain", c_uint32), ("code", c_int), ("message", c_char_p))


class Library:
    """`library.arv_…(…)` calls that function, and raises DriverError where it sets a GError."""

    def __init__(self) -> None:
        for file in _FILES.get(sys.platform, ()):
            try:
                self._functions = ctypes.CDLL(file)
                return
            except OSError:
                continue
        raise DriverError(NOT_INSTALLED)

    def has(self, name: str) -> bool:
        """Older releases, and builds without USB, lack some functions."""
        return hasattr(self._functions, name)

    def __getattr__(self, name: str) -> Any:
        result, *arguments = _SIGNATURES[name]
        function = getattr(self._functions, name)
        function.restype = result
        function.argtypes = [_P if one is ... else one for one in arguments]

        def checked(*values: Any) -> Any:
            error = ctypes.POINTER(_GError)()
            answer = function(*values, ctypes.byref(error))
            if not error:
                return answer
            kind = NoAnswerError if error.contents.code in _UNREACHABLE else DriverError
            message = error.contents.message.decode(errors="replace")
            self.g_error_free(error)
            raise kind(message)

        call = checked if ... in arguments else function
        setattr(self, name, call)
        return call
