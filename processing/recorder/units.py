"""Sizes, times and losses as people read them."""

from collections.abc import Mapping


def size_text(size: float) -> str:
    for unit, scale in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if size >= scale * 0.9995:
            return f"{size / scale:.3g} {unit}"
    return f"{size / 1e3:.0f} kB"


def duration_text(seconds: float) -> str:
    """Roughly, in the one unit that suits."""
    for unit, scale in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * scale:
            return f"{seconds / scale:.0f} {unit}"
    return f"{seconds:.0f} s"


def clock_text(seconds: float, decimals: int = 0) -> str:
    """As m:ss, or h:mm:ss."""
    whole, fraction = divmod(int(seconds * 10**decimals + 1e-6), 10**decimals)
    hours, minutes = divmod(whole // 60, 60)
    text = f"{hours}:{minutes:02}:{whole % 60:02}" if hours else f"{minutes}:{whole % 60:02}"
    return f"{text}.{fraction:0{decimals}}" if decimals else text


def losses_text(dropped: Mapping[str, int]) -> str:
    if not dropped:
        return "none"
    if len(dropped) == 1:
        return "{1} ({0})".format(*next(iter(dropped.items())))
    causes = ", ".join(f"{count} {cause}" for cause, count in dropped.items())
    return f"{sum(dropped.values())} ({causes})"
