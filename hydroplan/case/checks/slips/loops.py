"""Pumps and plants that together give more energy than they take."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hydroplan.case.means import SEA, Link, Rivers
from hydroplan.case.names import listed
from hydroplan.errors import InputError

_ROUNDING = 1e-6


class _Step(NamedTuple):
    start: int
    end: int
    gain: float  # MWh per unit of water; negative for a pump
    link: Link


def free_energy(rivers: Rivers) -> Iterator[str]:
    """A closed loop is an error. A pump that draws from outside may be fed by a higher river, so that is a warning."""
    if not (rivers.means.column("plant", "pump_mw") > 0).any():
        return
    steps = _steps(rivers)
    if loop := _gaining_loop([step for step in steps if SEA not in step[:2]]):
        raise InputError(
            f"{_described(rivers, loop)} That is energy from nothing. A pump's lift is that of its own plant's yield: "
            "give it the yield of the whole fall, or correct the others."
        )
    for unit in rivers.lakes["unit"].unique():
        if loop := _gaining_loop([step for step in steps if rivers.lakes["unit"].iloc[step.link.above] == unit]):
            yield (
                f"{_described(rivers, loop)} It draws from outside, without limit. Unless another river feeds it, give "
                "it the yield of the whole fall, or name its lower reservoir in releases_to."
            )


def _steps(rivers: Rivers) -> list[_Step]:
    means = rivers.means
    # A mean says nothing of what meets in one block, so plants whose yields vary count as giving nothing.
    varies = means.varies("plant", "kwh_per_m3") | means.varies("plant", "mw_per_m3s") | np.isnan(rivers.mwh_per_unit)
    is_open = {
        "plant": means.column("plant", "capacity_mw") + means.most_new_mw("plant") > 0,
        "reservoir": means.column("reservoir", "max_spill") > 0,
        "waterway": means.column("waterway", "max_flow") > 0,
    }
    pumps = (means.column("plant", "pump_mw") > 0) & ~varies & ~means.varies("plant", "pump_efficiency")
    taken = rivers.mwh_per_unit / means.column("plant", "pump_efficiency")
    steps = []
    for link in rivers.links:
        is_plant = link.kind == "plant"
        if is_open[link.kind][link.row]:
            gain = rivers.mwh_per_unit[link.row] if is_plant and not varies[link.row] else 0.0
            steps.append(_Step(link.above, link.below, gain, link))
        if is_plant and pumps[link.row]:
            steps.append(_Step(link.below, link.above, -taken[link.row] * (1 + _ROUNDING), link))
    return steps


def _gaining_loop(steps: list[_Step]) -> list[_Step]:
    """By Bellman and Ford: gains that still grow once every path has been tried come from a loop."""
    best = dict.fromkeys((end for step in steps for end in step[:2]), 0.0)
    arrived_by: dict[int, _Step] = {}
    for _ in range(len(best) + 1):
        last = None
        for step in steps:
            if best[step.start] + step.gain > best[step.end]:
                best[step.end], arrived_by[step.end], last = best[step.start] + step.gain, step, step.end
        if last is None:
            return []
    assert last is not None
    for _ in best:
        last = arrived_by[last].start
    loop = [arrived_by[last]]
    while loop[-1].start != last:
        loop.append(arrived_by[loop[-1].start])
    return loop[::-1]


def _described(rivers: Rivers, loop: list[_Step]) -> str:
    names = rivers.case.plants.index
    pumps, plants = ([names[step.link.row] for step in loop if sign * step.gain > 0] for sign in (-1, 1))
    given, taken = (sum(max(sign * step.gain, 0) for step in loop) for sign in (1, -1))
    return (
        f"{rivers.means.at('plant', pumps[0], 'pump_mw')}: water that {listed(pumps)} lifts with 1 MWh gives "
        f"{given / taken:.3g} MWh as it falls through {listed(plants)}."
    )
