"""`stokescope methods`: the list of demosaicking methods."""

import click

from ...processing.methods import DEFAULT_METHOD, METHODS, Method, find_method
from ..output import json_option, print_json


@click.command()
@click.argument("names", nargs=-1, metavar="[NAME]...")
@json_option
def command(names: tuple[str, ...], as_json: bool) -> None:
    """List the demosaicking methods, or give the citation and other names of some."""
    methods = [find_method(name) for name in names] or sorted(
        METHODS.values(), key=lambda method: not method.recommended
    )
    if as_json:
        print_json({"default": DEFAULT_METHOD, "methods": [_facts(m) for m in methods]})
    elif names:
        click.echo("\n\n".join(_card(method) for method in methods))
    else:
        click.echo(_table(methods))


def _facts(method: Method) -> dict[str, object]:
    keys = ("name", "description", "citation", "aliases", "recommended", "cost")
    return {key: getattr(method, key) for key in keys}


def _card(method: Method) -> str:
    lines = [
        f"{method.name}: {method.description}",
        f"  Source:      {method.citation}",
        f"  Cost:        {method.cost:g}× LEIC's time",
    ]
    if method.aliases:
        lines.append(f"  Other names: {', '.join(method.aliases)}")
    return "\n".join(lines)


def _table(methods: list[Method]) -> str:
    width = max(len(method.name) for method in methods)
    lines = []
    for title, recommended in (("Recommended", True), ("Others", False)):
        lines.append(f"{title:{width + 2}} {'Cost':>6}")
        lines += [
            f"  {m.name:{width}} {m.cost:5g}×  {m.description}"
            + (" (default)" if m.name == DEFAULT_METHOD else "")
            for m in methods
            if m.recommended == recommended
        ]
        lines.append("")
    lines.append("Cost is the time to four planes as a multiple of LEIC's. Choose with --method.")
    lines.append("`stokescope methods NAME` gives a method's source and other names.")
    return "\n".join(lines)
