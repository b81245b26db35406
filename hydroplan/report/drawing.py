"""A document's charts as images. Matplotlib keeps to one core, so where it can, a forked process draws some of them."""

import os
import signal
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from hydroplan import process
from hydroplan.report.document import Chart

LEAST_CHARTS = 3


@contextmanager
def drawing(charts: Sequence[Chart]) -> Iterator[Callable[[int], bytes]]:
    """Gives the image of a chart, by its position. Ask from the first on, as the other process starts from the last.

    Nothing waits for that process, or relies on it: what it has not finished is drawn here.
    """
    with ExitStack() as undo:
        folder = None
        if len(charts) >= LEAST_CHARTS and _has_spare_core():
            with suppress(OSError):
                folder = _start_helper(charts, undo)

        def image(position: int) -> bytes:
            if folder:
                with suppress(OSError):
                    return (folder / f"{position}.png").read_bytes()
                with suppress(OSError):
                    (folder / f"{position}.taken").touch()
            from hydroplan.report.style import render

            return render(charts[position])

        yield image


def _has_spare_core() -> bool:
    """Windows cannot fork, and the libraries of macOS do not survive it."""
    return sys.platform == "linux" and process.is_ours and len(os.sched_getaffinity(0)) > 1


def _start_helper(charts: Sequence[Chart], undo: ExitStack) -> Path:
    folder = Path(undo.enter_context(tempfile.TemporaryDirectory(prefix="hydroplan-", ignore_cleanup_errors=True)))
    parent = os.getpid()
    # Python warns that a lock held by another thread may hang the child, which here would only cost its help.
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        helper = os.fork()
    if helper:
        undo.callback(_end, helper)
        return folder
    try:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        with process.loading():  # which also keeps the collector from touching, and so copying, all our memory
            from hydroplan.report.style import render

        warnings.simplefilter("error", UserWarning)  # the chart is then left to the process that can say so
        for position in reversed(range(len(charts))):
            if os.getppid() != parent or (folder / f"{position}.taken").exists():
                break
            with suppress(Exception):
                (folder / "unfinished").write_bytes(render(charts[position]))
                (folder / "unfinished").rename(folder / f"{position}.png")
    finally:
        os._exit(0)


def _end(helper: int) -> None:
    with suppress(OSError):
        os.kill(helper, signal.SIGKILL)
        os.waitpid(helper, 0)
