"""GenApi node maps: loading one, and turning its nodes and faults into plain values."""

import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from genicam import genapi, gentl

from .messages import DriverError, Node

FAULTS: Any = (gentl.GenericException, genapi.GenericException)  # They share no base.
KINDS: dict[type, Any] = {
    genapi.IInteger: "integer",
    genapi.IFloat: "float",
    genapi.IBoolean: "boolean",
    genapi.IEnumeration: "choice",
    genapi.IString: "text",
    genapi.ICommand: "command",
}
_RECORDING_LIMIT_S = 15.0


class Port(genapi.AbstractPort):
    """A camera's registers. It must outlive the node map that it is connected to."""

    def __init__(
        self, read: Callable[[int, int], bytes], write: Callable[[int, bytes], None]
    ) -> None:
        super().__init__()
        self._read, self._write = read, write

    def get_access_mode(self) -> Any:
        return genapi.EAccessMode.RW

    def read(self, address: int, buffer: int) -> bytes:
        return self._read(address, buffer)  # The bindings pass the length under that name.

    def write(self, address: int, buffer: bytes) -> None:
        self._write(address, buffer)


def load_map(xml: bytes, port: Port | None = None) -> Any:
    """Cameras pad their XML with zeros, and saved copies may have text before it."""
    text = xml.decode("utf-8", "replace")
    node_map = genapi.NodeMap()
    node_map.load_xml_from_string(text[max(text.find("<RegisterDescription"), 0) :].split("\0")[0])
    if port:
        node_map.connect(port, "Device")
    return node_map


def categories(node_map: Any) -> dict[str, str]:
    """Each node's category. It is empty for those that no category lists."""
    nodes = node_map.nodes
    found = {node.node.name: "" for node in nodes if type(node) in KINDS}
    for category in (node for node in nodes if isinstance(node, genapi.ICategory)):
        listed = (node.node.name for node in category.features if type(node) in KINDS)
        found |= dict.fromkeys(listed, category.node.name)
    return found


def described(node_map: Any, name: str) -> Node | None:
    """None if the map lacks the node, or withholds it in its present state."""
    with suppress(*FAULTS, DriverError):
        node = node_map.get_node(name) if node_map.has_node(name) else None
        if type(node) in KINDS and genapi.is_available(node):
            return _facts(name, node)
    return None


def registers_behind(xml: bytes, read: Callable[[int, int], bytes]) -> dict[int, bytes]:
    """What the camera answers at each address that its features use. Nothing is written to it."""
    answers: dict[int, bytes] = {}

    def record(address: int, length: int) -> bytes:
        if len(answers.get(address, b"")) < length:
            answers[address] = read(address, length)
        return answers[address][:length]

    port = Port(record, lambda *_: None)
    node_map = load_map(xml, port)
    deadline = time.monotonic() + _RECORDING_LIMIT_S
    nodes = [described(node_map, name) for name in categories(node_map)]
    for node in filter(None, nodes):  # A selector may move a feature to another address.
        for selector in filter(None, (described(node_map, name) for name in node.selectors)):
            for choice in selector.choices if time.monotonic() < deadline else ():
                with suppress(*FAULTS, DriverError):
                    node_map.get_node(selector.name).value = choice
                    described(node_map, node.name)
    return answers


def optional(subject: Any, name: str) -> Any:
    """Producers may leave out almost any piece of information."""
    try:
        return getattr(subject, name)
    except (*FAULTS, AttributeError):
        return None


@contextmanager
def reported_as(kind: type[Exception]) -> Iterator[None]:
    try:
        yield
    except (*FAULTS, DriverError) as error:
        raise (error if isinstance(error, kind) else kind(reason(error))) from None


def reason(error: BaseException) -> str:
    """The library's message, without the places in its source code."""
    noise = r"GenTL exception: | : \w+ thrown.*|\(Message from the source: \)"
    text = " ".join(re.sub(noise, "", str(error), flags=re.DOTALL).split())
    return text.rstrip(".") or type(error).__name__


def _facts(name: str, node: Any) -> Node:
    kind = KINDS[type(node)]
    selectors = tuple(one.node.name for one in node.node.selecting_features)
    facts: dict[str, Any] = {"value": None, "selectors": selectors}
    if kind == "choice":
        facts["choices"] = tuple(node.symbolics)
        with suppress(*FAULTS):  # It may hold a choice that it no longer offers.
            facts |= {"value": node.value, "code": node.get_int_value()}
    elif kind != "command" and genapi.is_readable(node):
        facts["value"] = node.value
    if kind in ("integer", "float"):
        step = node.inc if kind == "integer" or node.has_inc() else 0
        low, high = sorted((node.min, node.max))
        facts |= {"minimum": low, "maximum": high, "step": step, "unit": node.unit}
    return Node(name, kind, writable=genapi.is_writable(node), **facts)
