"""Buffer years: a case with its last year's periods run again.

They stay periods of that year, so they have its fleet, its grown demand and its caps. Only their discounting differs.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from hydroplan.arrays import Ints
from hydroplan.case.checked import Buffer, CheckedCase, Series, TreeNode
from hydroplan.case.schema import INFLOWS


def buffer_name(period: str, lap: int) -> str:
    return f"{period} (buffer {lap})"


def with_buffer(case: CheckedCase, years: int) -> CheckedCase:
    """With exactly so many buffer years, however many it had."""
    own = case.buffer.horizon if case.buffer else case
    if not years:
        return _with_head(own, case, np.arange(len(own.nodes))) if case.buffer else case
    period_years = own.periods.drop_duplicates("period")["year"].to_numpy()
    count, repeated = len(period_years), np.flatnonzero(period_years == period_years[-1])
    source = np.concatenate([np.arange(count), np.tile(repeated, years)])
    lap = np.append(np.zeros(count, dtype=int), np.repeat(np.arange(years) + 1, len(repeated)))
    rows = own.periods[own.periods["year"] == period_years[-1]]
    copies = (rows.assign(period=[buffer_name(name, k + 1) for name in rows["period"]]) for k in range(years))
    nodes, node_source = _nodes(own.nodes, source[count:])
    draw_source = np.concatenate(
        [own.nodes[at].first_draw + np.arange(len(own.nodes[at].outcomes)) for at in node_source]
    )
    series = {
        name: replace(each, values=each.values[draw_source if each.varies else source])
        for name, each in own.series.items()
    }
    record = own.history
    if record:
        record = replace(record, drawn_periods=(*record.drawn_periods, *range(count, len(source))))
        if inflows := series.get(INFLOWS.name):
            _forget(inflows, len(own.series[INFLOWS.name].values), record.reservoirs)
    periods = pd.concat([own.periods, *copies], ignore_index=True)
    longer = replace(own, periods=periods, nodes=nodes, series=series, history=record, buffer=Buffer(own, source, lap))
    return _with_head(longer, case, node_source)


def _nodes(nodes: tuple[TreeNode, ...], sources: Ints) -> tuple[tuple[TreeNode, ...], Ints]:
    """Each leaf goes on alone, through the nodes of its own path. Also returns the node that each one copies."""
    last, repeated = nodes[-1].period, set(sources.tolist())
    ends = [at for at, node in enumerate(nodes) if node.period == last]
    met = {
        (node.period, scenario): at
        for at, node in enumerate(nodes)
        if node.period in repeated
        for scenario in node.scenarios
    }
    found, copied = list(nodes), list(range(len(nodes)))
    for period, source in enumerate(sources.tolist(), start=last + 1):
        for path, parent in enumerate(ends):
            before, first_draw = found[parent], found[-1].first_draw + len(found[-1].outcomes)
            like = nodes[at := met[source, before.scenarios[0]]]
            own = like.outcomes, like.outcome_probability, first_draw
            ends[path] = len(found)
            found.append(TreeNode(period, parent, before.scenarios, before.probability, *own))
            copied.append(at)
    return tuple(found), np.array(copied)


def _forget(inflows: Series, first: int, recorded: tuple[str, ...]) -> None:
    inflows.values[first:, :, np.isin(inflows.columns, recorded)] = np.nan


def _with_head(case: CheckedCase, refined: CheckedCase, node_source: Ints) -> CheckedCase:
    """A node that the approximation of head was not refined for takes that of the node that it copies."""
    case = replace(case, secured=refined.secured)
    if refined.head is None:
        return replace(case, head=None)
    own = np.arange(len(node_source))
    taken = np.where(own < len(refined.head.storage), own, node_source)
    return replace(case, head=type(refined.head)(*(values[taken] for values in refined.head)))
