"""Fake cameras from descriptions that we did not write: a maker's XML, or a user's report."""

import io
import itertools
import json
import zipfile
from collections import defaultdict
from contextlib import suppress
from xml.etree import ElementTree as ET

import tifffile
from genicam import genapi
from stokescope.acquisition.genicam.node_maps import Port, described, load_map
from support.fake_camera import HEIGHT, WIDTH, FakeCamera

_VALUED = ("Integer", "Float", "Boolean", "Enumeration")
_SOURCES = ("pValue", "pValueCopy", "Value", "pIndex", "ValueIndexed", "pValueIndexed")
_SOURCES += ("ValueDefault", "pValueDefault", "OnValue", "OffValue")
_GATES = ("pIsImplemented", "pIsAvailable")
_START = {
    **dict.fromkeys(("Width", "WidthMax", "SensorWidth"), WIDTH),
    **dict.fromkeys(("Height", "HeightMax", "SensorHeight"), HEIGHT),
    **dict.fromkeys(("OffsetX", "OffsetY", "TLParamsLocked", "PayloadSize"), 0),
    **dict.fromkeys(("ExposureTime", "ExposureTimeAbs"), 5000),
    **dict.fromkeys(("AcquisitionFrameRate", "AcquisitionFrameRateAbs"), 24),
    **dict.fromkeys(("ResultingFrameRate", "ResultingFrameRateAbs"), 24),
    **dict.fromkeys(("AcquisitionResultingFrameRate", "AcquisitionFrameRateLimit"), 24),
}


class RegisterCamera(FakeCamera):
    """Its node map is the XML's, over a memory of registers. Unknown registers read as zero."""

    def __init__(self, facts, xml, registers):
        self.xml, self._registers = xml, registers
        super().__init__(facts["vendor"], facts["model"], facts["serial"])

    def _load_map(self):
        self._memory = defaultdict(int)
        for address, data in self._registers.items():
            self._write(address, data)
        self._port = Port(self._read, self._write)
        return load_map(self.xml, self._port)

    def _read(self, address, length):
        return bytes(self._memory[address + offset] for offset in range(length))

    def _write(self, address, data):
        self._memory.update(zip(itertools.count(address), data))


class ReportedCamera(RegisterCamera):
    """The camera of a `cameras --report` archive. It plays the frames while its setup fits them."""

    def __init__(self, path):
        with zipfile.ZipFile(path) as archive:
            self.report = json.loads(archive.read("report.json"))
            if self.report["version"] > 1:
                raise ValueError(f"{path} is from a newer stokescope")
            registers = json.loads(archive.read("registers.json"))
            self._values = json.loads(archive.read("nodes.json"))
            frames = self.report["frames"]
            self.frames = [tifffile.imread(io.BytesIO(archive.read(one["file"]))) for one in frames]
            xml = archive.read("camera.xml")
        registers = {int(address, 16): bytes.fromhex(data) for address, data in registers.items()}
        super().__init__(self.report["camera"], xml, registers)
        self.padding = frames[0]["padding"] if frames else 0

    def _load_map(self):
        """Some nodes keep their value in the node map itself, not in a register."""
        loaded = super()._load_map()
        for name, facts in self._values.items():
            now = described(loaded, name)
            if facts and now and now.writable and name != "TLParamsLocked":
                with suppress(genapi.GenericException):
                    if facts["value"] not in (None, now.value):
                        loaded.get_node(name).value = facts["value"]
        return loaded

    def _pixels(self, name):
        setup = name, self["Width"], self["Height"]
        fitting = [
            pixels
            for pixels, facts in zip(self.frames, self.report["frames"], strict=True)
            if (facts["pixel_format"], facts["width"], facts["height"]) == setup
        ]
        if fitting:
            return fitting[(self.frame_id - 1) % len(fitting)]
        return super()._pixels(name)


def makers_camera(path, locks=False, **values):
    """A camera with every feature of a maker's XML, and every switch on but for `values`.

    The file holds no register values, and with zeros most features would be absent. So each
    feature that lived in a register gets a value of its own, under each choice of its selector.
    Names, types, choices, selectors, categories and fixed limits stay the maker's.
    """
    content = path.read_bytes()
    root = ET.fromstring(content[content.index(b"<RegisterDescription") :].rstrip(b"\0 \r\n"))
    space = root.tag.removesuffix("RegisterDescription")
    for element in root.iter():
        element.tag = element.tag.removeprefix(space)
    root.attrib = {key: value for key, value in root.attrib.items() if "{" not in key}
    root.set("xmlns", space.strip("{}"))
    for element in root.iter():
        _remove(element, *_GATES, *([] if locks else ["pIsLocked"]))
    features = {element.text for element in root.iter("pFeature")}
    named = {one.get("Name"): one for one in root.iter() if one.tag != "EnumEntry"}
    selectors = {
        selected.text: name
        for name, element in named.items()
        if element.tag == "Enumeration" and name.endswith("Selector")
        for selected in element.findall("pSelected")
    }
    for name in sorted(features):
        if named[name].tag in _VALUED:
            is_selector = name.endswith("Selector")
            selector = None if is_selector else named.get(selectors.get(name, ""))
            _give_value(root, named[name], (_START | values).get(name), selector)
    facts = {"vendor": root.get("VendorName"), "model": root.get("ModelName"), "serial": path.stem}
    return RegisterCamera(facts, ET.tostring(root), {})


def _remove(element, *tags):
    for child in [child for child in element if child.tag in tags]:
        element.remove(child)


def _give_value(root, element, value, selector):
    entries = {one.get("Name"): one.findtext("Value") for one in element.findall("EnumEntry")}
    if element.tag == "Enumeration":
        is_switch = {"Off", "Disabled", "Normal"} & entries.keys()
        is_on = (name for name in entries if name not in ("Off", "Disabled", "Normal"))
        value = entries[value or next(is_on if is_switch else iter(()), next(iter(entries)))]
    elif element.tag == "Boolean":
        value = int(value is not False)
    elif value is None:
        value = 2
    # The schema fixes the order of children: the new ones go where the old value was.
    position = next(index for index, child in enumerate(element) if child.tag in _SOURCES)
    _remove(element, *_SOURCES, "pInc")
    store = f"{element.get('Name')}Stored"
    element.insert(position, ET.fromstring(f"<pValue>{store}</pValue>"))
    lowest = -1 if element.get("Name").startswith(("BslContrast", "BslBright", "Hue")) else 0
    for tag, limit in (("Min", lowest), ("Max", 10**7)):
        for child in element.findall(f"p{tag}"):
            child.tag, child.text = tag, str(limit)
    body = f"<Value>{value}</Value>"
    if selector is not None:
        codes = {int(one.findtext("Value"), 0) for one in selector.findall("EnumEntry")}
        body = "".join(f'<ValueIndexed Index="{code}">{value}</ValueIndexed>' for code in codes)
        body = f"<pIndex>{selector.get('Name')}Stored</pIndex>{body}<ValueDefault>0</ValueDefault>"
    if element.tag in ("Integer", "Float"):
        body += f"<Min>{lowest}</Min><Max>{10**7}</Max>"
    kind = "Float" if element.tag == "Float" else "Integer"
    root.append(ET.fromstring(f'<{kind} Name="{store}">{body}</{kind}>'))
