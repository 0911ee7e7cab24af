"""A stand-in for harvesters, with the habits of real cameras that the bundled producer lacks.

Its nodes are a real GenApi node map, so ranges, steps, locks and exceptions are the library's own.
"""

import functools
import time
from collections import deque
from pathlib import Path
from types import SimpleNamespace

import genicam
import numpy as np
import pytest
from genicam import genapi, gentl
from harvesters import core
from stokescope.acquisition.genicam import camera as camera_module
from stokescope.acquisition.genicam import driver, host, link, open_camera, sequence
from stokescope.acquisition.genicam.driver import Driver
from stokescope.acquisition.genicam.messages import NOT_INSTALLED, DriverError
from stokescope.acquisition.genicam.node_maps import load_map
from stokescope.acquisition.source import SourceOptions
from support.packing import pack

VIKY = Path(genicam.__file__).with_name("viky.cti")
needs_viky = pytest.mark.skipif(not VIKY.exists(), reason="this genicam wheel has no producer")
SONY = np.array([[90, 45], [135, 0]])
WIDTH, HEIGHT = 64, 48
DOLP, AOLP_DEG = 0.5, 30
_XML_AT = 0xFFFF_0000_0000
LOCKED = "<pIsLocked>TLParamsLocked</pIsLocked>"
READ_ONLY = "<ImposedAccessMode>RO</ImposedAccessMode>"
CODES = {
    "Mono8": 0x01080001,
    "Mono12": 0x01100005,
    "Mono14": 0x01100025,
    "Mono16": 0x01100007,
    "Mono10p": 0x010A0046,
    "Mono12p": 0x010C0047,
    "Mono14p": 0x010E0104,
    "Mono10Packed": 0x010C0004,
    "Mono12Packed": 0x010C0006,
    "BayerRG8": 0x01080009,
    "BayerRG12Packed": 0x010C002B,
    "RGB8": 0x02180014,
    "PolarizeMono8": 0x81080001,
    "PolarizeMono12p": 0x810C0047,
    "PolarizedAngles_0d_45d_90d_135d_Mono8": 0x8220020F,
    "Polarized10p": 0x010A0061,
    "Polarized16": 0x01100063,
    "BayerRGPolarized12p": 0x010C0066,
    "PolarizedMono12Packed": 0x810C0010,
    "PolarizedBayerBG8": 0x8108000D,
}


def number(value, low=0, high=1000, step=1, access=""):
    top = f"<pMax>{high}</pMax>" if isinstance(high, str) else f"<Max>{high}</Max>"
    body = f"{access}<Value>{value}</Value><Min>{low}</Min>{top}"
    return ("Float", body) if isinstance(value, float) else ("Integer", f"{body}<Inc>{step}</Inc>")


def switch(value, access=""):
    return "Boolean", f"{access}<Value>{int(value)}</Value>"


def choice(*names, access="", store=""):
    """The first name is the current one."""
    codes = [CODES.get(name, position) for position, name in enumerate(names)]
    entries = "".join(
        f'<EnumEntry Name="{name}"><Value>{code}</Value></EnumEntry>'
        for name, code in zip(names, codes, strict=True)
    )
    value = f"<pValue>{store}</pValue>" if store else f"<Value>{codes[0]}</Value>"
    return "Enumeration", access + entries + value


def extent(name, value, low, step, full, partner):
    """A size or offset. Its value has a node of its own, or the two limits would form a cycle."""
    tag, body = number(value, low, f"{name}Left", step, LOCKED)
    return {
        name: (tag, body.replace(f"<Value>{value}</Value>", f"<pValue>{name}Now</pValue>")),
        f"{name}Now": number(value),
        f"{name}Left": formula(f"{full}-{partner}Now", f"{partner}Now"),
    }


def formula(text, *names):
    variables = "".join(f'<pVariable Name="{name}">{name}</pVariable>' for name in names)
    return "IntSwissKnife", f"{variables}<Formula>{text}</Formula>"


def usual_nodes(formats):
    """As a vendor's viewer might leave them: processing on, and waiting for a trigger."""
    rate_gate = "<pIsAvailable>AcquisitionFrameRateEnable</pIsAvailable>"
    return {
        "TLParamsLocked": number(0),
        "PixelFormat": choice(*formats, access=LOCKED),
        **extent("Width", WIDTH, 8, 2, WIDTH, "OffsetX"),
        **extent("Height", HEIGHT, 4, 1, HEIGHT, "OffsetY"),
        **extent("OffsetX", 0, 0, 1, WIDTH, "Width"),
        **extent("OffsetY", 0, 0, 1, HEIGHT, "Height"),
        "ReverseX": switch(True, LOCKED),
        "ReverseY": switch(False, LOCKED),
        "BinningHorizontal": number(2, 1, 4, access=LOCKED),
        "Gamma": number(0.8, 0.25, 4),
        "GammaEnable": switch(True),
        "ExposureAuto": choice("Continuous", "Off"),
        "AutoIsOn": formula("ExposureAuto=0", "ExposureAuto"),
        "ExposureTime": number(5000.0, 20, 1e6, access="<pIsLocked>AutoIsOn</pIsLocked>"),
        "Gain": number(0.0, 0, 48),
        "AcquisitionFrameRateEnable": switch(False),
        "AcquisitionFrameRate": number(50.0, 0.1, 100, access=rate_gate),
        "AcquisitionResultingFrameRate": number(100.0, access=READ_ONLY),
        "TriggerSelector": choice("AcquisitionStart", "FrameStart"),
        "TriggerMode": choice("Off", "On", store="TriggerModes"),
        "TriggerModes": (
            "Integer",
            '<pIndex>TriggerSelector</pIndex><ValueIndexed Index="0">1</ValueIndexed>'
            '<ValueIndexed Index="1">1</ValueIndexed><ValueDefault>0</ValueDefault>',
        ),
        "TriggerSource": choice("Line0", "Software"),
        "TriggerSoftware": ("Command", "<pValue>Fired</pValue><CommandValue>1</CommandValue>"),
        "Fired": number(0),
        "BlackLevelRaw": number(0, 0, 60, 4),
    }


def description(nodes):
    nodes = {name: spec for name, spec in nodes.items() if spec}
    features = "".join(f"<pFeature>{name}</pFeature>" for name in nodes)
    body = "".join(f'<{tag} Name="{name}">{text}</{tag}>' for name, (tag, text) in nodes.items())
    guid = "00000000-0000-0000-0000-000000000000"
    return (
        '<?xml version="1.0"?><RegisterDescription ModelName="Fake" VendorName="Fake" '
        'StandardNameSpace="None" SchemaMajorVersion="1" SchemaMinorVersion="1" '
        'SchemaSubMinorVersion="0" MajorVersion="1" MinorVersion="0" SubMinorVersion="0" '
        f'ProductGuid="{guid}" VersionGuid="{guid}" '
        'xmlns="http://www.genicam.org/GenApi/Version_1_1">'
        f'<Category Name="Root">{features}</Category>{body}</RegisterDescription>'
    ).encode()


def node_map(nodes):
    return load_map(description(nodes))


class Buffer(SimpleNamespace):
    def __getattr__(self, name):
        raise gentl.NotAvailableException(name)


class FakeCamera:
    """Also plays the image acquirer, its data stream and its node map.

    It sees light of DOLP and AOLP_DEG, and makes a frame whenever one is asked for.
    """

    Events = core.ImageAcquirer.Events
    min_num_buffers = 1

    def __init__(self, vendor, model, serial, formats=("Mono8",), nodes=None):
        self.property_dict = {"vendor": vendor, "model": model, "serial_number": serial}
        self._nodes = usual_nodes(formats) | (nodes or {})
        self.remote_device = SimpleNamespace(node_map=self, port=self)
        self.node_map = None
        """The stream's."""
        self.refusals = {}
        """By producer file name: "open" or "start", the step at which that producer fails."""
        self.data_streams = [self]
        self.sensor, self.light, self.padding = SONY, 1.0, 0
        self.encode = lambda pixels: pixels
        self.sensor_bits, self.period_s = None, 0.01
        self.buffer_facts = {}
        self.is_open = self.streaming = self.silent = self.start_fails = False
        self.script = deque()
        """What becomes of the coming frames: "ok", "incomplete", "short" or "skipped"."""
        self.queue = deque()
        self.lent = self.opened = 0
        self.plug_in()

    def plug_in(self):
        """Like a real camera, it has forgotten its settings."""
        self.map, self.plugged, self.seconds = self._load_map(), True, 1000.0

    def _load_map(self):
        self.xml = description(self._nodes)
        return load_map(self.xml)

    def _read(self, address, length):
        return bytes(length)

    @property
    def url_info_list(self):
        return [SimpleNamespace(url=f"Local:///fake.xml;{_XML_AT:x};{len(self.xml):x}?Schema=1.1")]

    def read(self, address, length):
        self._reach()
        return length, self.xml if address == _XML_AT else self._read(address, length)

    def _value(self, name, default):
        node = self.map.get_node(name) if self.map.has_node(name) else None
        return node.value if node and genapi.is_readable(node) else default

    def _lock(self, locked):
        if self.map.has_node("TLParamsLocked"):
            self["TLParamsLocked"] = locked

    def __getitem__(self, name):
        return self.map.get_node(name).value

    def __setitem__(self, name, value):
        self.map.get_node(name).value = value

    def _reach(self):
        assert self.is_open, "the real library would crash here"
        if not self.plugged:
            raise gentl.AccessDeniedException("unplugged")

    @property
    def nodes(self):
        return self.map.nodes

    def has_node(self, name):
        return self.map.has_node(name)

    def get_node(self, name):
        self._reach()
        return self.map.get_node(name)

    def add_callback(self, event, callback):
        assert event == self.Events.INCOMPLETE_BUFFER
        self._on_incomplete = callback

    def start(self):
        self._reach()
        if self.start_fails or self.refusals.get(self.producer) == "start":
            raise gentl.ResourceExhaustedException("no bandwidth")
        self._lock(1)
        self.streaming, self.frame_id = True, 0

    def stop(self):
        self.streaming = False
        self.queue.clear()
        self._reach()
        self._lock(0)

    def destroy(self):
        self.stop()
        self.is_open = False

    @property
    def num_awaiting_delivery(self):
        if not self.queue and self.streaming and self.plugged and not self.silent:
            if self._value("TriggerMode", "Off") == "On":
                if not self._value("Fired", 0):
                    return 0
                self["Fired"] = 0
            self.expose()
        return len(self.queue)

    def expose(self):
        self.frame_id = self.frame_id % 65535 + 1
        self.seconds += self.period_s
        fate = self.script.popleft() if self.script else "ok"
        if fate == "skipped":
            return
        name = self["PixelFormat"]
        data = b"head" + pack(self.encode(self._pixels(name)), name, self.padding)
        facts = {
            "raw_buffer": bytearray(data + b"chunk data"),
            "size_filled": len(data) // 2 if fate == "short" else len(data),
            "image_offset": 4,
            "padding_x": self.padding,
            "width": self["Width"],
            "height": self["Height"],
            "pixel_format": self.map.get_node("PixelFormat").get_int_value(),
            "frame_id": self.frame_id,
            "timestamp_ns": round(self.seconds * 1e9),
        } | self.buffer_facts
        known = {key: value for key, value in facts.items() if value is not None}
        self.queue.append(Buffer(parent=self, fate=fate, **known))

    def _pixels(self, name):
        left, top = self._value("OffsetX", 0), self._value("OffsetY", 0)
        rows, columns = np.indices(
            (max(HEIGHT, top + self["Height"]), max(WIDTH, left + self["Width"]))
        )
        angles = np.radians(self.sensor[rows % 2, columns % 2] - AOLP_DEG)
        level = 0.4 * self.light * (1 + DOLP * np.cos(2 * angles))
        level *= self._value("ExposureTime", 5000) / 5000
        if "Bayer" in name:
            level *= np.array([[1, 0.7], [0.7, 0.4]])[rows // 2 % 2, columns // 2 % 2]
        down, across = (-1 if self._value(f"Reverse{axis}", False) else 1 for axis in "YX")
        level = level[::down, ::across][top:, left:][: self["Height"], : self["Width"]]
        bits = self.sensor_bits or int("".join(filter(str.isdigit, name)))
        return np.rint(np.minimum(level, 1) * (2**bits - 1)).astype(np.uint16)

    def try_fetch(self, *, timeout, is_raw=False):
        assert timeout > 0, "harvesters would wait for ever"
        assert is_raw, "harvesters would lose the buffer of a vendor format"
        if not self.queue:
            return None
        buffer = self.queue.popleft()
        if buffer.fate == "incomplete":
            self._on_incomplete.emit(context=self)
            return None
        self.lent += 1
        return buffer

    def queue_buffer(self, buffer):
        buffer.raw_buffer[:] = bytes(len(buffer.raw_buffer))
        self.lent -= 1


class FakeHarvester:
    def __init__(self, cameras, logger):
        self._cameras, self._mine = cameras, []

    def add_file(self, path):
        self._name = Path(path).name

    def update(self):
        self.device_info_list = [camera for camera in self._cameras if camera.plugged]

    def create(self, position, config):
        camera = self.device_info_list[position]
        if camera.is_open:
            raise gentl.AccessDeniedException("held")
        if camera.refusals.get(self._name) == "open":
            raise gentl.NotAvailableException("not licensed")
        camera.is_open, camera.producer = True, self._name
        camera.opened += 1
        self._mine.append(camera)
        return camera

    def reset(self):
        for camera in self._mine:
            camera.is_open = False


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


class Clock:
    now = 100.0

    def perf_counter(self):
        return self.now

    def sleep(self, seconds):
        self.now += max(seconds, 0.01)

    def run(self, source, seconds):
        """Read for a while, during which no frame may come."""
        end = self.now + seconds
        while self.now < end:
            assert source.read(0.05) is None


@pytest.fixture
def clock(monkeypatch):
    """Time that passes only while the camera's code waits."""
    clock = Clock()
    for module in (camera_module, driver, link, sequence):
        monkeypatch.setattr(module, "time", clock)
    return clock


class NoAravis:
    def cameras(self):
        raise DriverError(NOT_INSTALLED)

    def close(self):
        pass


class Rig:
    """A producer with fake cameras on it. Its driver runs in this process, where tests reach it."""

    def __init__(self, folder, monkeypatch):
        self.cameras, self._sources = [], []
        self.producer = folder / "fake.cti"
        self.producer.touch()
        monkeypatch.setenv("GENICAM_GENTL64_PATH", str(self.producer))
        monkeypatch.setattr(core, "Harvester", functools.partial(FakeHarvester, self.cameras))
        monkeypatch.setattr(host, "connect", lambda path: Driver(path, functools.cache(bytearray)))
        monkeypatch.setattr(host, "connect_aravis", lambda where: NoAravis())
        monkeypatch.setattr(camera_module, "RETRY_S", 0.01)

    def add(self, vendor="Lucid Vision Labs", model="TRI050S-P", formats=("Mono8",), **nodes):
        return self.plug(FakeCamera(vendor, model, f"S{len(self.cameras)}", formats, nodes))

    def plug(self, camera):
        self.cameras.append(camera)
        return camera

    def open(self, serial="", **options):
        self._sources.append(open_camera(serial, SourceOptions(**options)))
        return self._sources[-1]

    def close(self):
        for source in self._sources:
            source.close()


@pytest.fixture
def rig(tmp_path, monkeypatch):
    made = Rig(tmp_path, monkeypatch)
    yield made
    made.close()
    assert not any(camera.lent for camera in made.cameras), "a buffer was not requeued"
