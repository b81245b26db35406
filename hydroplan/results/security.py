"""A plan's flows after the loss of each line: which limits it breaks, and which it just meets."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hydroplan.arrays import Bools, Floats, Ints
from hydroplan.case.names import listed
from hydroplan.case.security import Layout, Limit
from hydroplan.model.core.sums import Constant, Sum
from hydroplan.model.investment import in_service
from hydroplan.model.network.contingencies import NUMBERS_AT_ONCE, Contingencies
from hydroplan.model.network.flows import BY_LINE
from hydroplan.model.network.security import written_limits
from hydroplan.program.tree import grouped
from hydroplan.results.readings import Readings

ROUNDING = 1e-6  # of a limit
NOISE_MW = 1e-4
NEAR = 0.02  # of a limit. One that is so close is likely to be broken by the next plan.
MOST_NAMES = 8
COLUMNS = ["period", "outage", "line", "direction", "hours_at_limit", "flow_mw", "limit_mw", "value_per_mw"]


class Close(NamedTuple):
    """Each time that a flow after an outage comes near its limit, or passes it, in one layout and direction."""

    layout: Layout
    sign: int
    outage: Ints
    line: Ints
    time: Ints  # flat, over (path, period, block)
    flow_mw: Floats
    limit_mw: Floats

    @property
    def excess(self) -> Floats:
        """In units of what rounding allows."""
        return (self.flow_mw - self.limit_mw) / (NOISE_MW + ROUNDING * self.limit_mw)

    def limits(self, chosen: Ints | Bools) -> list[Limit]:
        pairs = np.unique(np.column_stack([self.outage, self.line])[chosen], axis=0)
        return [Limit(self.layout, outage, line, self.sign) for outage, line in pairs.tolist()]


class SecurityReadings:
    """It looks at every outage, whichever limits the model has."""

    def __init__(self, readings: Readings) -> None:
        self.readings, self.inputs = readings, readings.inputs
        self.network = Contingencies(self.inputs)
        self._shape = len(readings.paths), *self.inputs.hours.shape

    @cached_property
    def written(self) -> tuple[Limit, ...]:
        return written_limits(self.inputs)

    def lacking(self) -> set[Limit]:
        """The limits to add: at each time, each line's worst outage. Empty if no limit that is lacking is broken."""
        written, broken, wanted = set(self.written), False, set()
        for close in self._close(NEAR):
            new = np.ones(len(close.line), dtype=bool)
            if own := [limit[1:3] for limit in written if (limit.layout, limit.sign) == close[:2]]:
                count = self.inputs.count("line")
                new = ~np.isin(close.outage * count + close.line, np.array(own) @ [count, 1])
            broken |= bool((close.excess[new] > 1).any())
            order = np.flatnonzero(new)[np.argsort(-close.flow_mw[new], kind="stable")]
            worst = np.unique((close.time * self.inputs.count("line") + close.line)[order], return_index=True)[1]
            wanted.update(close.limits(order[worst]))
        return wanted if broken else set()

    @cached_property
    def skipped(self) -> list[str]:
        """The lines whose loss would split the network, at some time at which they serve."""
        skipped = np.zeros(self.inputs.count("line"), dtype=bool)
        for layout, _ in self._layouts:
            shares = self.network.shares(layout.open_lines)
            skipped |= shares.closed & ~shares.in_a_loop
        return list(self.inputs.coords["line"][skipped & self.network.listed & self._is_there.any(axis=(0, 1))])

    @cached_property
    def binding(self) -> pd.DataFrame:
        """A row for each period, outage and line at its limit. The value is that of one more MW of that limit."""
        inputs, frames = self.inputs, []
        names = inputs.coords["line"].to_numpy()
        for close in self._at_limit:
            path, period, block = np.unravel_index(close.time, self._shape)
            chance = self.readings.probability[path]
            figures = {
                "period": period,
                "outage": names[close.outage],
                "line": names[close.line],
                "direction": "forward" if close.sign > 0 else "reverse",
                "hours_at_limit": chance * inputs.hours.values[period, block],
                "flow_mw": close.flow_mw,
                "limit_mw": close.limit_mw,
                "value_per_mw": 0.0 - chance * self._duals(close) / inputs.discount.values[period],
            }
            frames.append(pd.DataFrame(figures)[close.excess > -1])
        if not frames:
            return pd.DataFrame(columns=COLUMNS)
        groups = pd.concat(frames, ignore_index=True).groupby(COLUMNS[:4])
        sums = groups[["hours_at_limit", "value_per_mw"]].sum(min_count=1)
        table = groups[["flow_mw", "limit_mw"]].max().join(sums).reset_index()
        return table.assign(period=inputs.coords["period"][table["period"]])[COLUMNS]

    @cached_property
    def broken(self) -> dict[tuple[str, str], float]:
        """By outage and line, the greatest overload [MW]. Only a run that was cut short has any."""
        names, written, found = self.inputs.coords["line"], set(self.written), dict[tuple[str, str], float]()
        for close in self._at_limit:
            for limit in set(close.limits(close.excess > 1)) - written:
                own = (close.outage == limit.outage) & (close.line == limit.line)
                pair, excess_mw = (names[limit.outage], names[limit.line]), (close.flow_mw - close.limit_mw)[own].max()
                found[pair] = max(found.get(pair, 0.0), float(excess_mw))
        return dict(sorted(found.items(), key=lambda item: -item[1]))

    def warnings(self) -> Iterator[str]:
        if self.broken:
            cases = [f"{line} by {mw:.4g} MW without {lost}" for (lost, line), mw in self.broken.items()]
            yield (
                "This plan is not N-1 secure, and its cost is too low: the run ended before every limit that binds was "
                f"found. It overloads {listed(cases, MOST_NAMES)}. Allow more time."
            )

    def summary(self) -> dict[str, Any]:
        pairs = len(self.binding.drop_duplicates(["outage", "line"]))
        found = {"secure": not self.broken, "limits": len(self.written), "binding": pairs}
        return {"security": found | {"skipped_outages": self.skipped}}

    @cached_property
    def _at_limit(self) -> list[Close]:
        return list(self._close(2 * ROUNDING))

    @cached_property
    def _dual(self) -> Floats:
        """(time, limit)."""
        if "secure_flow" not in self.readings.built.model.constraints:
            return np.zeros((np.prod(self._shape), len(self.written)))
        return self.readings.dual("secure_flow").values.reshape(-1, len(self.written))

    def _duals(self, close: Close) -> Floats:
        position = {limit[1:3]: at for at, limit in enumerate(self.written) if (limit.layout, limit.sign) == close[:2]}
        at = np.array([position.get(pair, -1) for pair in zip(close.outage.tolist(), close.line.tolist(), strict=True)])
        found = np.zeros(len(at))
        found[at >= 0] = self._dual[close.time[at >= 0], at[at >= 0]]
        return found

    @cached_property
    def _open(self) -> Bools:
        """(path, period, part of a layout, line)."""
        readings, by_line = self.readings, ("period", "line")
        built = readings.evaluate(Sum(in_service(readings.built.builder, "line")), *by_line).values > 0.5
        unbuilt, out = self.inputs.is_candidate("line").values & ~built, readings.value("line_out", *by_line).values
        return np.stack(np.broadcast_arrays(self.network.is_absent, unbuilt, out > 0.5), axis=2)

    @property
    def _is_there(self) -> Bools:
        return np.asarray(~self._open.any(axis=2))

    @cached_property
    def _layouts(self) -> list[tuple[Layout, Ints]]:
        """Each that the plan meets, and the times at which it does."""
        cells = (self._open & self.network.in_a_loop).reshape(-1, *self._open.shape[2:])
        numbers: dict[bytes, int] = {}
        which = np.array([numbers.setdefault(cell.tobytes(), len(numbers)) for cell in cells])
        exists, blocks, found = np.broadcast_to(self.inputs.has_block.values, self._shape).ravel(), self._shape[2], []
        for _, members in grouped(which):
            moments = (members[:, None] * blocks + np.arange(blocks)).ravel()
            layout = Layout(*(tuple(np.flatnonzero(part).tolist()) for part in cells[members[0]]))
            found.append((layout, moments[exists[moments]]))
        return found

    def _close(self, margin: float) -> Iterator[Close]:
        readings, network, lines = self.readings, self.network, self.inputs.count("line")
        flow_mw = readings.value("flow", *BY_LINE).values.reshape(-1, lines)
        limits_mw = {}
        for sign, existing_mw in network.existing_mw.items():
            terms = Sum(Constant(existing_mw), network.new_mw(readings.built.builder, sign))
            limits_mw[sign] = np.where(self._is_there[:, :, None], readings.evaluate(terms, *BY_LINE), np.inf)
        for layout, moments in self._layouts:
            shares, before_mw = network.shares(layout.open_lines), flow_mw[moments].T.copy()
            for lost, share in shares.in_turn(np.flatnonzero(network.listed & shares.in_a_loop)):
                most_mw = abs(share) * abs(before_mw[lost]).max(axis=1)
                for sign, by_time in limits_mw.items():
                    limit_mw = by_time.reshape(-1, lines)[moments].T
                    room_mw = (1 - margin) * limit_mw - NOISE_MW - sign * before_mw
                    line, at = np.nonzero((most_mw >= room_mw.min(axis=1)[:, None]) & shares.watched(lost))
                    found = []
                    for some in np.array_split(np.arange(len(line)), len(line) * len(moments) // NUMBERS_AT_ONCE + 1):
                        added_mw = sign * share[line[some], at[some], None] * before_mw[lost[at[some]]]
                        pair, time = np.nonzero(added_mw >= room_mw[line[some]])
                        own = line[some][pair]
                        after_mw = sign * before_mw[own, time] + added_mw[pair, time]
                        found.append((lost[at[some][pair]], own, moments[time], after_mw, limit_mw[own, time]))
                    close = Close(layout, sign, *map(np.concatenate, zip(*found, strict=True)))
                    if len(close.line):
                        yield close
