"""`inspect --jsonl`: a line for each frame as soon as it is judged, until stopped."""

import os
import signal
import sys
import threading
from collections.abc import Iterator

from ...acquisition.awake import keep_awake
from ...acquisition.source import Source
from ...acquisition.stop_requests import stop_requests
from ...processing.chain import Result
from ..output import print_json, warn
from .job import FAILED_VERDICT, Job


def stream_verdicts(job: Job, results: Iterator[Result], source: Source) -> int:
    """Gives the exit status. A request to stop lets the present part be logged and printed."""
    waiting, stopping = threading.Event(), threading.Event()

    def stop(_: int) -> None:
        stopping.set()
        if waiting.is_set():
            if threading.current_thread() is threading.main_thread():
                raise KeyboardInterrupt
            signal.raise_signal(signal.SIGINT)

    def tell_new_warnings(told: int) -> int:
        for line in job.warnings[told:]:
            warn(line)
        return len(job.warnings)

    told = 0
    with keep_awake(), stop_requests(stop):
        try:
            while not stopping.is_set():
                waiting.set()
                result = next(results, None)
                waiting.clear()
                if result is None:
                    break
                entry = job.entry(result, each_part_once=True)
                print_json(entry | {"simulated": source.simulated}, indent=None)
                job.warn(source.warnings)
                told = tell_new_warnings(told)
        except KeyboardInterrupt:
            pass
        except BrokenPipeError:  # The reader has gone. Python would complain again on leaving.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        waiting.clear()
        job.finish()
    tell_new_warnings(told)
    return 0 if job.passed else FAILED_VERDICT
