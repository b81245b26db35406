"""The limits of N-1 security, by name. Few of them bind, so a case carries the list of those that its model has."""

from typing import NamedTuple

Positions = tuple[int, ...]  # of lines, ascending


class Layout(NamedTuple):
    """The lines that the network is without, before any further one is lost."""

    absent: Positions = ()  # not yet in service, or retired
    unbuilt: Positions = ()
    out: Positions = ()  # at random

    @property
    def open_lines(self) -> Positions:
        return tuple(sorted({*self.absent, *self.unbuilt, *self.out}))


class Limit(NamedTuple):
    """In this layout, after the loss of the line `outage`, sign × the flow on `line` is within its emergency limit."""

    layout: Layout
    outage: int
    line: int
    sign: int
