"""Reading and writing a camera's nodes, with refusals that a person can act on."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import replace
from difflib import get_close_matches
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..source import Control, is_on
from .messages import DriverError, Node
from .vendors import TABLE

if TYPE_CHECKING:
    from .base_driver import BaseDriver

_MICROSECONDS_IN = {"s": 1e6, "sec": 1e6, "ms": 1e3, "msec": 1e3, "ns": 1e-3}


class Nodes:
    def __init__(self, driver: BaseDriver) -> None:
        self._driver = driver
        self.categories = driver.categories()
        """Of every node. Cameras leave some useful ones out of all categories."""
        self.names = tuple(sorted(name for name, where in self.categories.items() if where))
        self.changes: dict[str, tuple[Any, Any]] = {}
        """The first and the last value of each node that was written."""

    def get(self, name: str) -> Node | None:
        """An exposure is given in microseconds, whatever the camera counts it in."""
        node = self._driver.node(name) if name in self.categories else None
        if node is None or (scale := _microseconds_in(node)) == 1:
            return node
        numbers = {key: getattr(node, key) for key in ("value", "minimum", "maximum", "step")}
        scaled = {key: one and one * scale for key, one in numbers.items()}
        return replace(node, unit="µs", **scaled)

    def value(self, name: str, default: Any = None) -> Any:
        node = self.get(name)
        return default if node is None or node.value is None else node.value

    def behind(self, control: str) -> Node | None:
        """The node that serves a control, under whichever name this camera has for it."""
        nodes = map(self.get, TABLE["names"][control])
        return next((node for node in nodes if node and node.value is not None), None)

    def require(self, name: str) -> Node:
        if node := self.get(name):
            return node
        if name in self.categories:
            raise InputError(f"{name} is not available now: switch on what it depends on first.")
        by_lower_case = {known.lower(): known for known in self.names}
        meant = get_close_matches(name.lower(), by_lower_case, n=1)
        cure = f"did you mean {by_lower_case[meant[0]]}?" if meant else "see its manual."
        raise InputError(f"The camera has no setting {name!r}: {cure}")

    def write(self, name: str, value: Any, label: str = "") -> None:
        """`value` may be text. A number within range goes to the nearest that the node allows."""
        node, label = self.require(name), label or name
        if not node.writable:
            raise InputError(
                f"{label} is read-only, or locked by another of the camera's settings."
            )
        value = _fitted(node, value, label)
        try:
            self._driver.write(name, self._in_own_unit(node, value))
        except DriverError as error:
            raise InputError(f"The camera refused {label} = {value} ({error}).") from None
        self.changes[name] = self.changes.get(name, (node.value,))[0], value

    def offer(self, name: str, value: Any) -> None:
        """Write a node if it is there, differs and accepts."""
        if self.value(name, value) != value:
            with suppress(InputError):
                self.write(name, value)

    def _in_own_unit(self, node: Node, value: Any) -> Any:
        own = self._driver.node(node.name) if node.unit == "µs" else None
        if own is None or (scale := _microseconds_in(own)) == 1:
            return value
        value = min(max(value / scale, own.minimum), own.maximum)
        return round(value) if own.kind == "integer" else value


def _microseconds_in(node: Node) -> float:
    is_exposure = node.name in TABLE["names"]["exposure_us"]
    return _MICROSECONDS_IN.get(node.unit.strip().lower(), 1) if is_exposure else 1


def as_control(node: Node, label: str = "", unit: str | None = None) -> Control:
    low, high = (node.minimum, node.maximum) if node.kind in ("integer", "float") else (None, None)
    unit = node.unit if unit is None else unit
    return Control(label or node.name, node.value, low, high, unit, node.choices)


def as_choice(value: Any, choices: tuple[str, ...], label: str) -> str:
    for choice in choices:
        if choice.lower() == str(value).strip().lower():
            return choice
    raise InputError(f"{label} cannot be {value}: use one of {', '.join(choices)}.")


def _fitted(node: Node, value: Any, label: str) -> Any:
    if node.kind == "boolean":
        return is_on(value)
    if node.kind == "choice":
        return as_choice(value, node.choices, label)
    if node.kind in ("text", "command"):
        return str(value)
    text = str(value).strip()
    # Exact beyond a float's 53 bits, since registers such as addresses use all 64.
    exact = int(text, 0) if re.fullmatch("-?[1-9][0-9]{0,19}|0x[0-9a-fA-F]{1,16}", text) else None
    number = as_control(node, label).number(value if exact is None else exact)
    if not node.step:
        return number
    above = (number if exact is None else exact) - node.minimum
    nearest = (2 * above + node.step) // (2 * node.step)
    return node.minimum + int(min(nearest, (node.maximum - node.minimum) // node.step)) * node.step
