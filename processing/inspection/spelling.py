"""Help with a mistyped word."""

from collections.abc import Collection
from difflib import get_close_matches


def suggestion(word: str, known: Collection[str]) -> str:
    meant = get_close_matches(word[:100].lower(), known, n=1, cutoff=0.7)
    return f"write {meant[0]!r}" if meant else f"use one of {', '.join(known) or 'none'}"
