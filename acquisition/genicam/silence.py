"""What it means when no frame comes."""

from .link import Link

PROBE_EVERY_S = 0.5
"""How often a silent camera is asked whether it is still there."""
NOTICE_AFTER_S = 1.0
GIVE_UP_AFTER_S = 3.0
SHUTTER_PAUSE_S = 10.0
UNKNOWN_RATE_S = 2.0
_PERIODS_ALLOWED = 2


def is_hopeless(link: Link, silent_s: float) -> bool:
    """Whether to reconnect to a camera that answers, but sends nothing."""
    patience = SHUTTER_PAUSE_S if link.profile.thermal else GIVE_UP_AFTER_S
    period = max(link.timing.period_s, 0 if link.timing.rate_is_known else UNKNOWN_RATE_S)
    return not link.setup.trigger and silent_s > patience + _PERIODS_ALLOWED * period


def explanation(link: Link, silent_s: float, damaged: bool) -> str:
    """The notice for a camera that answers, or nothing while a frame is still due."""
    if silent_s < NOTICE_AFTER_S + link.timing.period_s:
        return ""
    if damaged:
        return (
            "Frames arrive incomplete. Lower the frame rate, or check the cable, the packet size "
            "and the receive buffer."
        )
    if link.setup.trigger:
        return f"Waiting for a trigger ({link.setup.trigger})."
    if link.profile.thermal:
        return "The camera has paused, probably to close its shutter."
    return "The camera answers but sends no frames. Check the firewall and the packet size."
