"""The real Aravis library, with its in-memory camera standing in for USB and for a network."""

import ctypes
import functools
import itertools
import json

import numpy as np
import pytest
from stokescope.acquisition import open_source
from stokescope.acquisition.genicam import host
from stokescope.acquisition.genicam.aravis_driver import AravisDriver
from stokescope.acquisition.genicam.messages import DriverError


@pytest.fixture
def asked(monkeypatch):
    """The kinds of interface that were asked for. None of them is a real one."""
    try:
        in_memory = AravisDriver("", bytearray)._arv._functions.arv_fake_interface_get_instance
    except DriverError:
        pytest.skip("needs Aravis")
    in_memory.restype, kinds = ctypes.c_void_p, []

    def connect(where):
        driver = AravisDriver(where, functools.cache(bytearray))
        for kind in ("uv", "gv"):
            getter = functools.partial(lambda kind: kinds.append(kind) or in_memory(), kind)
            setattr(driver._arv, f"arv_{kind}_interface_get_instance", getter)
        return driver

    monkeypatch.setattr(host, "connect_aravis", connect)
    return kinds


def test_only_a_scan_touches_the_network_interface(asked, cli):
    (camera,) = json.loads(cli("cameras", "--json")[1])["cameras"]
    assert (camera["source"], camera["vendor"], asked) == ("camera:1", "Aravis", ["uv"])
    assert json.loads(cli("cameras", "--scan", "--json")[1])["aravis"]["cameras"] == 2
    assert asked[1:] == ["uv", "gv"]


def test_a_camera_without_an_address_opens_and_streams(asked):
    controls = {"pixel_format": "Mono8", "roi": (0, 0, 64, 32), "fps": 100}
    with open_source("camera:1", layout="sony", controls=controls) as source:
        for frame in itertools.islice(source, 3):  # A diagonal ramp.
            assert np.array_equal(frame.data[1:, :-1], frame.data[:-1, 1:])
            assert (frame.data.shape, np.ptp(frame.data) > 0) == ((32, 64), True)
    assert "gv" not in asked
