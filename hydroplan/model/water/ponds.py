"""A reservoir shifts no more water between the blocks of a period than it holds."""

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from hydroplan.arrays import Bools, Floats, Ints
from hydroplan.case import schema
from hydroplan.case.schema.columns import STORAGE_UNIT
from hydroplan.model.core.builder import Builder
from hydroplan.model.core.declarations import Variable, declare, subject
from hydroplan.model.core.inputs import Inputs
from hydroplan.model.core.relaxations import NATURE, TARGET, Breach, Relaxation, water_size
from hydroplan.model.core.sums import Sum
from hydroplan.model.core.time import block_before, previous
from hydroplan.model.water.balance import BY_BLOCK, BY_RESERVOIR, gained_in_block
from hydroplan.model.water.dams import add_dam_limit, is_new_dam
from hydroplan.model.water.limits import repeats, runs_once
from hydroplan.model.water.plants import volume_per_mwh
from hydroplan.uncertainty.values import Uncertain

declare(
    Variable("block_storage", BY_BLOCK, STORAGE_UNIT, "At the end of each block but the last, where they run once"),
    Variable("swing", BY_BLOCK, STORAGE_UNIT, "Where blocks recur: a block's rise, or its level above the lowest"),
    Variable("swing_start", BY_RESERVOIR, STORAGE_UNIT, "That level before the first of several typical days"),
    Variable("uneven_gain", BY_RESERVOIR, STORAGE_UNIT, "All that a pond gains over the period, but for even inflow"),
)


def _too_small(breach: Breach) -> str:
    unit = breach.inputs.case.reservoirs.loc[breach.name, "unit"]
    return (
        f"Reservoir {breach.name} is {breach.amount} {unit} too small for the water that it must shift between blocks"
        f"{breach.when} ({breach.place('max_storage')}). Widen its limits, or ease what forces its flows."
    )


def _dips(breach: Breach) -> str:
    unit = breach.inputs.case.reservoirs.loc[breach.name, "unit"]
    return (
        f"Reservoir {breach.name} dips {breach.amount} {unit} below min_storage{breach.when} "
        f"({breach.place('min_storage')}). Lower it by that much."
    )


DIP = Relaxation("min_block_storage", 1, TARGET, water_size, _dips, one_change=True)
OVERFULL, EMPTY = (Relaxation("pond", sign, NATURE, water_size, _too_small) for sign in (-1, 1))


@subject(after=["water_balance", "final_storage"])
def add_ponds(builder: Builder) -> None:
    inputs = builder.inputs
    holds = inputs.stores_water & (inputs.block_count > 1)
    if not holds.any():
        return
    low, high = widest_limits(inputs)
    if (in_time := holds & runs_once(inputs)).any():
        add_block_storage(builder, low, high, in_time)
    recurs = holds & ~runs_once(inputs) & np.isfinite(high)
    if recurs.any() and (binds := can_bind(inputs, high - low, recurs)).any():
        add_swing(builder, high - low, binds)
    if builder.has("block_storage") or builder.has("swing"):
        builder.revised["a pond shifts no more water than it holds"] = True


def widest_limits(inputs: Inputs) -> tuple[xr.DataArray, xr.DataArray]:
    """The least and the most storage that each reservoir has anywhere, in its columns or their series."""
    low, high = (inputs.as_entered("reservoir", name) for name in ("min_storage", "max_storage"))
    lowest = np.vstack([low, inputs.varying("reservoir", "min_storage").lowest().transpose(..., "reservoir")])
    highest = np.vstack([high, inputs.varying("reservoir", "max_storage").highest().transpose(..., "reservoir")])
    return low.copy(data=lowest.min(axis=0)), high.copy(data=highest.max(axis=0))


def cycles(inputs: Inputs) -> xr.DataArray:
    """How often each block recurs."""
    return inputs.repeats.where(repeats(inputs), (inputs.period_hours / inputs.settings["cycle_h"]).clip(min=1))


def add_block_storage(builder: Builder, low: xr.DataArray, high: xr.DataArray, where: xr.DataArray) -> None:
    """block_storage[b] = block_storage[b − 1] + the block's gains, within the widest limits [unit].

    A reservoir that starts outside them has the first period to get inside.
    """
    inputs, is_dam = builder.inputs, is_new_dam(builder.inputs)
    where = where & (inputs.block < inputs.block_count - 1)
    initial = inputs.column("reservoir", "initial_storage")
    is_later = xr.DataArray(np.arange(inputs.count("period")) > 0, dims="period")
    low, high = (
        xr.where(is_later | (low <= initial), low, initial),
        xr.where(is_later | (high >= initial), high, initial),
    )
    level = builder.variable("block_storage", low.where(~is_dam, 0.0), high, where, relax=DIP)
    at_start = Sum(previous(builder["storage"], "period", first=builder["initial_storage"])) * (inputs.block == 0)
    gains = Sum(gained_in_block(builder), builder.injected("even_water") * (inputs.hours / inputs.period_hours))
    balance = Sum(level, -previous(level, "block"), -at_start, -gains)
    builder.constrain("block_storage", BY_BLOCK, balance, "==", where=where, relax=[OVERFULL, EMPTY])
    add_dam_limit(builder, "dam_block_ceiling", BY_BLOCK, Sum(level), "<=", high, where)
    add_dam_limit(builder, "dam_block_floor", BY_BLOCK, Sum(level), ">=", low, where & (low > 0), [DIP])


def add_swing(builder: Builder, room: xr.DataArray, where: xr.DataArray) -> None:
    """With d[b] = (the block's gain − its share by hours of the period's) / cycles [unit]: the range of the running
    sum of d is at most `room` where blocks follow in time, and the sum of the positive d where they are levels."""
    inputs, gained = builder.inputs, gained_in_block(builder)
    in_all = builder.variable("uneven_gain", -np.inf, where=where)
    uneven = Sum(gained, Sum(in_all) * -(inputs.hours / inputs.period_hours))
    # The rows of one cycle in time add up to this one.
    if not inputs.chronological or _has_typical_days(inputs):
        builder.constrain("uneven_gain", BY_RESERVOIR, Sum(in_all, -gained.sum("block")), "==", where=where)
    if inputs.chronological:
        level = builder.variable("swing", upper=room, where=where)
        before = Sum(block_before(inputs, level))
        if _has_typical_days(inputs):  # one of each, in turn, need not end where they began
            start = Sum(builder.variable("swing_start", upper=room, where=where))
            add_dam_limit(builder, "dam_swing_start", BY_RESERVOIR, start, "<=", room, where)
            before = Sum(previous(level, "block"), start * (inputs.block == 0))
        rise = Sum(level, -before) * cycles(inputs)
        builder.constrain("swing", BY_BLOCK, Sum(rise, -uneven), "==", where=where, relax=[OVERFULL, EMPTY])
        add_dam_limit(builder, "dam_swing", BY_BLOCK, Sum(level), "<=", room, where)
        return
    rise = Sum(builder.variable("swing", where=where))
    builder.constrain("swing", BY_BLOCK, Sum(rise * cycles(inputs), -uneven), ">=", where=where)
    exists = where & ~is_new_dam(inputs)
    builder.constrain("swing_limit", BY_RESERVOIR, rise.sum("block"), "<=", room, exists, [OVERFULL])
    add_dam_limit(builder, "dam_swing", BY_RESERVOIR, rise.sum("block"), "<=", room, where, [OVERFULL])


def can_bind(inputs: Inputs, room: xr.DataArray, where: xr.DataArray) -> xr.DataArray:
    """The periods and reservoirs in which a limit on the swing can change the optimum.

    Nothing is gained by spilling unevenly, but to feed or relieve plants where there is no room. So a reservoir's net
    flow varies by no more than the flows of the plants at it, and at the tight reservoirs that it is chained to. A flow
    that varies by q swings by at most q × the cycle / 4.
    """
    count = inputs.count("reservoir")
    filling_h = (inputs.hours / cycles(inputs)).sum("block") / (1 if _has_typical_days(inputs) else 4)
    links = inputs.water_links
    above, below = np.concatenate(list(links.values()), axis=1).astype(int)
    linked = _pairs(np.append(above, below), np.append(below, above), (count, count))
    source, sink = links["plant"]
    ends = np.concatenate([source, sink, links["reservoir"][1][source]])
    touches = _pairs(ends, np.tile(np.arange(len(source)), 3), (count, len(source)))
    per_hour, forced = _most_per_hour(inputs), 1.0 * _is_forced(inputs, links)
    tight = ~inputs.stores_water.values
    while True:
        members = np.flatnonzero(tight)
        chain = connected_components(linked[members][:, members], directed=False)[1] if len(members) else members
        chains = _pairs(members, chain, (count, count))
        near = sparse.eye_array(count) + linked @ chains @ chains.T
        varies = np.where(near @ forced > 0, np.inf, (1.0 * (near @ touches > 0)) @ per_hour)
        binds = where & ((xr.DataArray(varies, dims="reservoir") * filling_h > room) | is_new_dam(inputs))
        if not (more := binds.any("period").values & ~tight).any():
            return binds
        tight = tight | more


def _has_typical_days(inputs: Inputs) -> bool:
    return len(inputs.cycle_lengths) > inputs.count("period")


def _pairs(rows: Ints, columns: Ints, shape: tuple[int, int]) -> sparse.csr_array:
    real = (rows >= 0) & (columns >= 0)
    return sparse.csr_array((np.ones(real.sum()), (rows[real], columns[real])), shape)


def _most_per_hour(inputs: Inputs) -> Floats:
    """What each plant can turbine and pump in an hour, at any time [unit]."""

    def most(value: Uncertain) -> xr.DataArray:
        return (highest := value.highest()).max([dim for dim in highest.dims if dim != "plant"])

    new_mw = inputs.column("plant", "max_new_mw").where(inputs.is_candidate("plant"), 0.0)
    power_mw = most(inputs.capacity_mw("plant")) + new_mw + most(inputs.varying("plant", "pump_mw"))
    return np.asarray((power_mw * most(volume_per_mwh(inputs))).fillna(np.inf).values)


def _is_forced(inputs: Inputs, links: dict[str, tuple[Ints, Ints]]) -> Bools:
    """The reservoirs at either end of a spillway or waterway whose limits or costs may differ from block to block."""
    forced, terms = np.zeros(inputs.count("reservoir") + 1, dtype=bool), inputs.case.lists.get("Terms")
    named = [] if terms is None else terms["component"][terms["quantity"].isin(["release", "spill", "flow"])].tolist()
    for sheet in (sheet for sheet in schema.COMPONENTS if sheet.water_link and sheet.keys[0] != "plant"):
        series = (own for name, own in inputs.case.series.items() if name.startswith(f"{sheet.name}."))
        by_block = [name for own in series if own.values.shape[1] > 1 for name in own.columns]
        chosen = inputs.coords[sheet.keys[0]].isin(named + by_block)
        for end in links[sheet.keys[0]]:
            forced[end[chosen]] = True
        if sheet.keys[0] == "reservoir":
            forced[links["plant"][1][chosen[links["plant"][0]]]] = True
    return forced[:-1]
