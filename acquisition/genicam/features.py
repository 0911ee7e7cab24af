"""Switching off what alters a camera's pixels, and naming what stays on. See features.toml."""

import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

from .messages import DRIVER_CATEGORY, Node
from .nodes import Nodes
from .vendors import read_table

FEATURES = read_table(Path(__file__).with_suffix(".toml"))
_OFF = re.compile(r"(\w+_)?(Off|Disabled?|None|False|No|Bypass|Inactive)", re.IGNORECASE)
_ONE = re.compile(r"\D*1(\D+1|_0+)?|One")
_UNTURNED = re.compile(r"(Rotat\D*|Angle_?|Deg\D*)0\D*")
_FACTORS = re.compile("Gamma|Binning|Decimat|[Ss]ampl|Scaling|Zoom|Averag|Ratio")
_PLAIN = ("Normal", "Linear", "Raw", "Video", "Live")
_INVERTED = re.compile("Disable|Bypass")
_MIRRORS = ("ReverseX", "ReverseY")  # The layout allows for them.
_AMOUNT = re.compile("(Abs|Level|Strength|Factor|Amount|Mask|Horizontal|Vertical|X|Y)+$")
_NAMES, _CHOICES, _CATEGORIES, _MIXED, _THERMAL = (
    re.compile(FEATURES["suspect"][key])
    for key in ("names", "choices", "categories", "mixed_categories", "thermal")
)
_HARMLESS = [re.compile(pattern) for pattern in FEATURES["harmless"].values()]
_SIGNALS = re.compile(FEATURES["harmless"]["signals"])
_TWELVE_BITS, _ONE_IN_TWELVE_BITS = 4095, 1024


def take_manual_control(nodes: Nodes) -> None:
    for name, wanted in _entries(nodes, "manual"):
        if node := nodes.get(name):
            offer(nodes, node, wanted)


def neutralise(nodes: Nodes, thermal: bool) -> None:
    for name, wanted in _entries(nodes, "neutral"):
        if not (thermal and _THERMAL.search(name)):
            for node, _ in _each_selected(nodes, name):
                offer(nodes, node, wanted)


def still_on(nodes: Nodes, thermal: bool) -> Iterator[str]:
    """A warning for each feature that alters the pixels, or may."""
    neutral = dict(_entries(nodes, "neutral"))
    known = neutral | dict(_entries(nodes, "manual"))
    for name in (*neutral, *(name for name in nodes.names if name not in known)):
        if name in _MIRRORS or (thermal and _THERMAL.search(name)):
            continue
        if name in neutral:
            yield from _not_neutral(nodes, name, neutral[name])[:1]
        else:
            lines = _suspicions(nodes, name) if _is_suspect(nodes, name) else []
            yield from lines[:1] or _suspect_mode(nodes, name)


def offer(nodes: Nodes, node: Node, wanted: Any) -> None:
    """Write a value as the table gives it, if the node accepts. True and False suit any switch."""
    if node.writable and node.value not in (None, value := _neutral_value(node, wanted)):
        nodes.offer(node.name, value)


def is_off(node: Node | None) -> bool:
    if node is None or node.value is None:
        return False
    return node.value == _off_choice(node) if node.choices else not node.value


def gain_unit(node: Node) -> str:
    """The standard leaves it to the maker, and many nodes do not say."""
    if "db" in node.unit.lower():
        return "dB"
    if node.name == "GainRaw":
        return "steps"
    if node.unit.lower() in ("x", "×") or 0 < node.minimum <= 1:
        return "×"
    return "steps" if node.kind == "integer" or node.unit.strip() else "dB"


def _entries(nodes: Nodes, table: str) -> Iterator[tuple[str, Any]]:
    for name, wanted in FEATURES[table].items():
        yield from ((one, wanted) for one in (name, f"{name}Abs") if one in nodes.categories)


def _each_selected(nodes: Nodes, name: str) -> Iterator[tuple[Node, str]]:
    """The node under each choice of its selector, with words that say which. Run it to its end."""
    if not (node := nodes.get(name)):
        return
    # Some nodes that are called selectors are settings in their own right.
    named = (one for one in node.selectors if one.endswith("Selector"))
    selectors = (nodes.get(one) for one in named if one not in FEATURES["neutral"])
    selector = next((one for one in selectors if one and len(one.choices) > 1), None)
    only = FEATURES["only_under"].get(name.removesuffix("Abs"), "")
    if not (selector and selector.writable and selector.value):
        yield from [] if only else [(node, "")]
        return
    for choice in (one for one in selector.choices if re.search(only, one)):
        nodes.offer(selector.name, choice)
        if node := nodes.get(name):
            yield node, f" under {selector.name} = {choice}"
    nodes.offer(selector.name, selector.value)


def _neutral_value(node: Node, wanted: Any) -> Any:
    """What the table's value means on this node. Its present value if that will do."""
    if isinstance(wanted, list):
        fitting = [one for one in wanted if one in node.choices]
        if node.name in FEATURES["neutral"]:  # Another maker may use the name, with other choices.
            fitting = fitting or [one for one in node.choices if one in _PLAIN]
        return node.value if node.value in fitting else (fitting or wanted)[0]
    if node.kind == "choice" and wanted is True:
        return next((one for one in node.choices if not _OFF.fullmatch(one)), "On")
    if node.kind == "choice":
        return _off_choice(node) or "Off"
    if node.kind == "boolean":
        return wanted is True
    if wanted == "lowest":
        return max(node.minimum, 0)
    if isinstance(wanted, float):
        wanted = _unity(node)
    elif node.kind == "integer" and node.maximum == _TWELVE_BITS:
        wanted = FEATURES["midpoint"].get(node.name, wanted)
    is_close = isinstance(node.value, float) and abs(node.value - wanted) < 0.005
    return node.value if is_close else wanted + 0  # A number, also from a bool.


def _unity(node: Node) -> float:
    """A factor of one, in the node's own counts."""
    if node.name.startswith("Gain") and node.unit != "%":
        return float(gain_unit(node) == "×")
    if node.kind == "integer" and node.maximum >= _TWELVE_BITS:
        return _ONE_IN_TWELVE_BITS
    return 100 if node.maximum >= 100 and (node.kind == "integer" or node.unit == "%") else 1.0


def _off_choice(node: Node) -> str | None:
    """The choice that does nothing: the present one, if that does."""
    choices = sorted(node.choices, key=lambda one: one != node.value)
    off = (one for one in choices if _OFF.fullmatch(one))
    single = (one for one in choices if _ONE.fullmatch(one) and _FACTORS.search(node.name))
    plain = (one for one in choices if one in _PLAIN or _UNTURNED.fullmatch(one))
    return next(chain(off, single, plain), None)


def _not_neutral(nodes: Nodes, name: str, wanted: Any) -> list[str]:
    switches = FEATURES["switched_by"].get(name.removesuffix("Abs"), ())
    if any(is_off(nodes.get(switch)) for switch in switches):
        return []
    return [
        f"The camera's {name} is {node.value}{where}, which alters DoLP and AoLP: make it {value}."
        for node, where in _each_selected(nodes, name)
        if node.value not in (None, value := _neutral_value(node, wanted))
    ]


def _is_suspect(nodes: Nodes, name: str) -> bool:
    category, word = nodes.categories[name], name[0].upper() + name[1:]
    if category == DRIVER_CATEGORY or any(one.search(word) for one in _HARMLESS):
        return False
    if _NAMES.search(word) or _CATEGORIES.search(category):
        return True
    node = nodes.get(name) if _MIXED.search(category) else None
    return bool(node and node.writable and node.kind in ("boolean", "choice"))


def _suspicions(nodes: Nodes, name: str) -> list[str]:
    lines = []
    for node, where in _each_selected(nodes, name):
        if node.value is None or node.kind == "text":
            continue
        off, harm = _off_choice(node), f"{where}, and may alter DoLP and AoLP"
        if _INVERTED.search(name) and (node.kind == "boolean" or "On" in node.choices):
            if is_off(node) and _NAMES.search(name):
                lines.append(f"The camera's {name} is off{harm}: set it to On.")
        elif off or node.kind == "boolean" or name.endswith(("Enable", "Enabled")):
            if not is_off(node):
                lines.append(f"The camera's {name} is on{harm}: set it to {off or 'Off'}.")
        elif _is_amount(nodes, node):
            plain = (0, 1, 100) if _FACTORS.search(name) else (max(node.minimum, 0),)
            if node.value not in plain:
                cure = "look up its neutral value in the camera's manual"
                lines.append(f"The camera's {name} is {node.value:g}{harm}: {cure}.")
    return lines


def _suspect_mode(nodes: Nodes, name: str) -> list[str]:
    """A mode with a harmless name may still have a choice that bins or computes."""
    is_mode = name.endswith(("Mode", "Output")) and nodes.categories[name] != DRIVER_CATEGORY
    node = nodes.get(name) if is_mode and not _SIGNALS.search(name) else None
    if not (node and node.choices and node.value and _CHOICES.search(node.value)):
        return []
    others = [one for one in node.choices if not _CHOICES.search(one)]
    harm = f"The camera's {name} is {node.value}, and may alter DoLP and AoLP"
    return [f"{harm}: use {' or '.join(others)}."] if others else []


def _is_amount(nodes: Nodes, node: Node) -> bool:
    """Whether a number says how much of something is done, with no switch beside it.

    Its name then ends in that something. Other numbers are parameters, tables and counts.
    """
    stem = _AMOUNT.sub("", node.name)
    word = stem[:1].upper() + stem[1:]
    last_word = re.sub(r"[a-z]*(Reduction|Correction)?$", "", stem)
    beside = filter(None, (nodes.get(f"{stem}{end}") for end in ("Enable", "Enabled", "Mode")))
    has_switch = any(not one.choices or any(map(_OFF.fullmatch, one.choices)) for one in beside)
    ends_in_it = stem.endswith("Correction") or any(
        found.end() >= len(last_word) for found in _NAMES.finditer(word)
    )
    is_count = re.search("Max|Min|Num|Count", stem)
    return node.writable and not node.choices and ends_in_it and not (has_switch or is_count)
