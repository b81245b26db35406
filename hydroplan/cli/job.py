"""A command as the app runs it, in the job's folder: it reports to the job's events, and stops when asked."""

import math
import os
import signal
import sys
import threading
import time
from pathlib import Path

from hydroplan.app.jobs import STOP, Job
from hydroplan.cli import execute
from hydroplan.console import Console, plain_text
from hydroplan.process import set_up_process

POLL_S = 0.2


class _Reporter(Console):
    def __init__(self, job: Job) -> None:
        super().__init__()
        self.job, self.next_point = job, 0.0

    def say(self, message: str) -> None:
        super().say(message)
        self.job.add(message=plain_text(message))

    def progress(self, iteration: int, seconds: float, lower: float | None, upper: float | None) -> None:
        super().progress(iteration, seconds, lower, upper)
        if time.perf_counter() >= self.next_point:
            self.next_point = time.perf_counter() + max(POLL_S, seconds / 100)
            bounds = [bound if bound is not None and math.isfinite(bound) else None for bound in (lower, upper)]
            self.job.add(point=[iteration, seconds, *bounds])


def _interrupt_when_asked(job: Job) -> None:
    while not (job.folder / STOP).exists():
        time.sleep(POLL_S)
    signal.raise_signal(signal.SIGINT)


def main() -> None:
    set_up_process()
    from hydroplan.case.limits import UPLOADED

    os.environ[UPLOADED] = "1"
    job = Job(Path.cwd())
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a process started in the background may ignore it
    threading.Thread(target=_interrupt_when_asked, args=[job], daemon=True).start()
    job.add(exit=execute(sys.argv[1:], _Reporter(job)))


if __name__ == "__main__":
    main()
