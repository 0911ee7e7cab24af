"""`--jitter SEED` holds threads up at random lines, so that a rare race fails on demand.

The seed and a test's name choose the lines, so a failure usually comes again with its seed.
"""

import random
import sys
import threading
import time
import zlib
from collections import Counter
from contextlib import contextmanager
from inspect import CO_NEWLOCALS
from pathlib import Path

ROOT = Path(__file__).parents[2]
# Not the kernels' compiler or the widgets: they are most of the lines that run, and share little.
WATCHED = (
    *("acquisition", "app", "tests"),
    *(f"processing/{name}" for name in ("live", "recorder", "batch", "inspection")),
)
PREFIXES = tuple(str(ROOT / name) for name in WATCHED)
DELAYS_S = (0.02, 0.06, 0.15, 0.4)
BUDGET_S = 1.5  # For each file, on each name of thread, in each test.


@contextmanager
def jitter(seed):
    choice = random.Random(seed)
    slow_test, slow_others = choice.choice(((True, False), (False, True), (True, True)))
    one_in = choice.choice((8, 25, 80))
    visits, spent, active = Counter(), Counter(), True

    def line(frame, event, _):
        if event == "line" and active:
            path = frame.f_code.co_filename
            place = f"{seed} {path[len(str(ROOT)) :]} {frame.f_lineno}"
            visits[place] += 1
            luck = zlib.crc32(place.encode())
            chosen = luck % (3 if frame.f_code.co_name.startswith("test_") else one_in) == 0
            name = path, threading.current_thread().name
            # On the 1st, 2nd, 4th, 8th… visit, so that loops still get on.
            if chosen and visits[place].bit_count() == 1 and spent[name] < BUDGET_S:
                delay = DELAYS_S[(luck >> 16) % len(DELAYS_S)]
                spent[name] += delay
                time.sleep(delay)
        return line

    def call(frame, *_):
        # Modules and class bodies run once, on import.
        code = frame.f_code
        return (
            line if code.co_flags & CO_NEWLOCALS and code.co_filename.startswith(PREFIXES) else None
        )

    threading.settrace(call if slow_others else None)
    sys.settrace(call if slow_test else None)
    try:
        yield
    finally:
        active = False
        threading.settrace(None)
        sys.settrace(None)
