"""Lines, transformers and links, which all become lines."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from hydroplan.arrays import Bools, Floats, Ints
from hydroplan.case.importers.pypsa import standard_types
from hydroplan.case.importers.pypsa.assets import Assets
from hydroplan.case.importers.pypsa.components import Components, ever

USUAL_BASE_MVA = 100.0
LARGEST_USUAL_PU = 10.0


class Impedance(NamedTuple):
    """Per unit on 1 MVA."""

    x: Floats
    r: Floats
    shift_deg: Floats


def add_grid(lines: Assets, transformers: Assets, network: Mapping[str, Components]) -> None:
    buses, sheets, both = network["buses"], lines.sheets, (lines, transformers)
    impedances = _of_lines(lines, network), _of_transformers(transformers, network)
    start, end = (
        np.concatenate([pd.Index(buses.names).get_indexer(each.own.text(bus)).clip(0) for each in both])
        for bus in ("bus0", "bus1")
    )
    # A grid whose first bus is not AC divides its flows by resistance.
    island = _islands(len(buses), start, end)
    is_ac = (buses.text("carrier") == "AC")[np.unique(island, return_index=True)[1]][island[start]]
    x, r = (np.concatenate([getattr(own, part) for own in impedances]) for part in ("x", "r"))
    series = np.where(is_ac, x, r)
    on_loop = _zero_on_a_loop(series, island, start, end) | ((series == 0) & ("security" in sheets.settings))
    base_mva = USUAL_BASE_MVA if abs(series).max(initial=0) * USUAL_BASE_MVA <= LARGEST_USUAL_PU else 1.0
    if base_mva != USUAL_BASE_MVA:
        sheets.settings["base_mva"] = base_mva
    for branches, impedance, at in zip(
        both, impedances, np.split(np.arange(len(start)), [len(lines.own)]), strict=True
    ):
        own = branches.own
        for attribute, counts in (("x", is_ac[at]), ("r", ~is_ac[at])):
            own.refuse(
                on_loop[at] & counts, attribute, "is 0, which a meshed or secure grid cannot take. Give a small value"
            )
            own.refuse(~np.isfinite(series[at]) & counts, attribute, "is not finite per unit. Correct it, or its base")
        has_angles = series[at] != 0
        branches.add(
            **_ends(branches),
            reactance_pu=np.where(has_angles, series[at] * base_mva, np.nan),
            resistance_pu=np.where(has_angles & is_ac[at], r[at].clip(0) * base_mva, 0.0),
            phase_shift_deg=impedance.shift_deg * has_angles,
            rating_share=own.within("s_max_pu", 0),
        )
        _limit_angles(branches, impedance)


def _ends(branches: Assets) -> dict[str, np.ndarray]:
    start, end = branches.bus("bus0"), branches.bus("bus1")
    branches.own.refuse((start == end) & (end != ""), "bus1", "is the same as bus0. Correct one of them")
    return {"from_bus": start, "to_bus": end}


def _typed(
    branches: Components, types: Components, standard: Mapping[str, Sequence[float]], columns: Sequence[str]
) -> tuple[Bools, Floats]:
    """Which have a type, and (column, branch): its figures."""
    known = {
        **standard,
        **dict(zip(types.names, np.column_stack([types.static(name) for name in columns]), strict=True)),
    }
    names = branches.text("type")
    has_type = np.isin(names, list(known))
    branches.refuse((names != "") & ~has_type, "type", f"is not a standard type, nor one of {types.kind}. Add it there")
    figures = np.array([known.get(name, np.ones(len(columns))) for name in names], dtype=float)
    return has_type, figures.reshape(len(names), len(columns)).T


def _of_lines(lines: Assets, network: Mapping[str, Components]) -> Impedance:
    own, buses = lines.own, network["buses"]
    typed, (r, x) = _typed(own, network["line_types"], standard_types.LINE_TYPES, standard_types.LINE_COLUMNS)
    km = own.static("length") / own.static("num_parallel")
    kv = buses.static("v_nom")[pd.Index(buses.names).get_indexer(own.text("bus0"))]
    x, r = (np.where(typed, per_km * km, own.static(name)) / kv**2 for name, per_km in (("x", x), ("r", r)))
    return Impedance(x, r, np.zeros((1, 1, len(own))))


def _of_transformers(transformers: Assets, network: Mapping[str, Components]) -> Impedance:
    own, standard = transformers.own, (standard_types.TRANSFORMER_TYPES, standard_types.TRANSFORMER_COLUMNS)
    typed, (mva, vsc, vscr, shift_deg, neutral, step) = _typed(own, network["transformer_types"], *standard)
    text = "a phase shift is given here, not chosen. Set it and phase_shift_min to 0, or use a link"
    own.refuse(own.static("phase_shift_min") < own.static("phase_shift_max"), "phase_shift_max", text)
    mva = np.where(typed, mva, own.static("s_nom"))
    transformers.nominal = np.where(transformers.extendable, transformers.nominal, mva)
    tap = np.where(typed, 1 + (own.static("tap_position") - neutral) * step / 100, own.static("tap_ratio"))
    x, r = (
        np.where(typed, per_cent / 100 / own.static("num_parallel"), own.static(name)) * tap / mva
        for name, per_cent in (("x", np.sqrt(vsc**2 - vscr**2)), ("r", vscr))
    )
    return Impedance(x, r, np.where(typed, shift_deg, own.within("phase_shift", -360, 360)))


def _islands(bus_count: int, start: Ints, end: Ints) -> Ints:
    graph = coo_array((np.ones(len(start)), (start, end)), shape=(bus_count, bus_count))
    return np.asarray(connected_components(graph, directed=False)[1])


def _zero_on_a_loop(series: Floats, island: Ints, start: Ints, end: Ints) -> Bools:
    """A branch with no impedance acts as a link, unless it closes a loop in a grid where others have one."""
    found = np.zeros(len(series), dtype=bool)
    for row in np.flatnonzero((series == 0) & np.isin(island[start], island[start[series != 0]])).tolist():
        without = _islands(len(island), np.delete(start, row), np.delete(end, row))
        found[row] = without[start[row]] == without[end[row]]
    return found


def _limit_angles(branches: Assets, impedance: Impedance) -> None:
    """|x × flow + shift| ≤ v_ang_max."""
    most_deg = branches.own.static("v_ang_max")
    limited = np.isfinite(most_deg) & (impedance.x != 0) & ((branches.carrier == "AC") | (branches.own.kind != "lines"))
    least_mw, most_mw = (
        np.where(limited, np.radians(side * most_deg - impedance.shift_deg) / impedance.x, np.nan) for side in (-1, 1)
    )
    branches.hold("flow", "v_ang_max", least_mw, most_mw)


def add_links(links: Assets) -> None:
    own = links.own
    low, high = own.within("p_min_pu"), own.within("p_max_pu")
    efficiency, cost = own.within("efficiency", 0, above=True), own["marginal_cost"]
    backwards = ever(low < 0) & (links.extendable | (links.nominal > 0))
    for attribute, wrong, what in (("efficiency", efficiency != 1, "energy"), ("marginal_cost", cost != 0, "money")):
        text = f"p_min_pu lets it run backwards, which would create {what}. Give each direction a link of its own"
        own.refuse(backwards & ever(wrong), attribute, text)
    own.refuse((low > high) & own.serving, "p_min_pu", "is above p_max_pu. Correct one of them")
    links.add(
        **_ends(links),
        rating_share=high.clip(0),
        reverse_rating_share=(0.0 - low).clip(0) * backwards,
        loss_share=1 - efficiency,
        cost_per_mwh=own.within("marginal_cost", 0),
    )
    links.hold_share("flow", "p_min_pu", low, low > 0, is_floor=True)
    links.hold_share("flow", "p_max_pu", high, high < 0, is_floor=False)
    links.hold("flow", "p_set", own.within("p_set"), own["p_set"])
