"""The terminal during a run: messages and progress on standard error, the log of them, and Ctrl-C."""

import logging
import signal
import sys
import threading
import time
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress

from hydroplan.notes import told_apart

REDRAW_S, NEW_LINE_S = 0.2, 5.0
# Control characters, and those that turn the direction of text, in a user's names could disguise a message.
UNSAFE = {"Cc", "Cf", "Cs", "Zl", "Zp"}


class Console:
    def __init__(self) -> None:
        self.lines: list[str] = []
        self._redraws = sys.stderr is not None and sys.stderr.isatty()
        self._drawn = 0  # the length of a progress line that is still open
        self._next_redraw = time.perf_counter() + REDRAW_S
        self._next_line = time.perf_counter() + NEW_LINE_S / 5

    def say(self, message: str) -> None:
        self.lines.append(plain_text(message))
        self._write(self.lines[-1])

    def warn(self, *messages: str) -> None:
        """Each is given once, however often it is met. Notes come first, so that the warnings stay in view."""
        told = told_apart(messages)
        for line in [*(f"Note: {text}" for text in told["notes"]), *(f"Warning: {text}" for text in told["warnings"])]:
            if plain_text(line) not in self.lines:
                self.say(line)

    def announce(self, name: str, method: str, reason: str) -> None:
        self.say(f"{name}: solving by {method}, because {reason}.")

    def progress(self, iteration: int, seconds: float, lower: float | None, upper: float | None) -> None:
        now = time.perf_counter()
        if now < (self._next_redraw if self._redraws else self._next_line):
            return
        line = f"iteration {iteration:>5}  {seconds:7.1f} s  {bounds_text(lower, upper)}"
        if now >= self._next_line:
            self.lines.append(line)
            self._next_line = now + NEW_LINE_S
        self._next_redraw = now + REDRAW_S
        self._write(line, stays=not self._redraws)

    def log(self, outcome: Iterable[str] = ()) -> dict[str, bytes]:
        """As a file for the output folder. `outcome` is what standard output will have."""
        return {"run.log": "".join(f"{line}\n" for line in [*self.lines, *map(plain_text, outcome)]).encode()}

    def _write(self, line: str, stays: bool = True) -> None:
        start = f"\r{' ' * self._drawn}\r" if self._drawn else ""
        with suppress(OSError):  # a closed terminal or pipe must not end a long solve
            print(start + line, end="\n" if stays else "", file=sys.stderr, flush=True)
        self._drawn = 0 if stays else len(line)


@contextmanager
def relaying_log(console: Console | None) -> Iterator[None]:
    """Lower layers have no console. What they must tell a waiting planner, they log."""

    class Relay(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if console:
                console.say(record.getMessage())

    logger, relay = logging.getLogger("hydroplan"), Relay()
    logger.setLevel(logging.INFO)
    logger.addHandler(relay)
    try:
        yield
    finally:
        logger.removeHandler(relay)


@contextmanager
def catching_interrupt(say: Callable[[str], None] | None) -> Iterator[threading.Event]:
    """The first Ctrl-C asks the method to stop with what it has. The second stops at once."""
    interrupted = threading.Event()

    def on_signal(*_: object) -> None:
        if interrupted.is_set():
            raise KeyboardInterrupt
        interrupted.set()
        if say:
            say("Stopping after this iteration. Press Ctrl-C again to stop at once, with no results.")

    if threading.current_thread() is not threading.main_thread():
        yield interrupted
        return
    before = signal.signal(signal.SIGINT, on_signal)
    try:
        yield interrupted
    finally:
        signal.signal(signal.SIGINT, before or signal.default_int_handler)


def bounds_text(lower: float | None, upper: float | None) -> str:
    """
    >>> bounds_text(99.0, 100.0), bounds_text(99.0, None)
    ('lower bound 99  upper bound 100  gap 1%', 'lower bound 99')
    """
    parts = [f"{name} bound {bound:.8g}" for name, bound in (("lower", lower), ("upper", upper)) if bound is not None]
    if lower is not None and upper is not None:
        gap = (upper - lower) / max(abs(lower), abs(upper), sys.float_info.min)
        parts.append(f"gap {100 * round(gap, 11):.3g}%")
    return "  ".join(parts) or "no bound yet"


def plain_text(text: str) -> str:
    r"""
    >>> plain_text("red\x1b[31m")
    'red\\x1b[31m'
    """
    return "".join(ascii(char)[1:-1] if unicodedata.category(char) in UNSAFE else char for char in text)
