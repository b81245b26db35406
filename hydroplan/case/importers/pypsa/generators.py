"""Generators, with their commitment and ramps."""

from typing import Any

import numpy as np

from hydroplan.arrays import Bools, Floats
from hydroplan.case.importers.pypsa.assets import Assets
from hydroplan.case.importers.pypsa.components import differs, ever


def add_generators(units: Assets, co2_per_mwh: Floats) -> None:
    """`co2_per_mwh` is of each one's primary energy. Output is sign × p, so that it is what its bus gains."""
    own, sheets = units.own, units.sheets
    sign = own.static("sign")
    own.refuse((sign == 0) | np.isinf(sign), "sign", "is 0 or infinite. Correct it")
    sign = np.where(sign == 0, 1.0, sign)
    low, high = own.within("p_min_pu"), own.within("p_max_pu")
    own.refuse(
        (low > high) & own.serving & ~units.extendable & (units.nominal > 0),
        "p_min_pu",
        "is above p_max_pu. Correct one of them",
    )
    if (sign < 0).any():
        low, high = np.where(sign < 0, -high, low), np.where(sign < 0, -low, high)
    # Availability ends at 1, so a unit that can give more than p_nom counts as that much larger.
    peak = np.maximum(high.max(axis=(0, 1)), 1.0)
    if (peak > 1).any():
        own.findings.warnings += [
            f"Generator {name}: p_max_pu reaches {most:.6g}, so its capacity is shown as that many times p_nom."
            for name, most in zip(own.names[peak > 1.001][:5], peak[peak > 1.001], strict=False)
        ]
        low, high = low / peak, high / peak
    own.refuse((low > 1) & units.extendable, "p_min_pu", "is above p_max_pu. Correct one of them")
    units.scale = abs(sign) * peak
    committable = own.flag("committable")
    ramps = {way: own.within(f"ramp_limit_{way}", 0) for way in ("up", "down", "start_up", "shut_down")}
    is_ramped = np.logical_or.reduce([ever(~np.isnan(limit)) for limit in ramps.values()])
    commitment, committed, resting = _commitment(units, committable, is_ramped, low, high)
    available = np.where(resting, 0.0, high.clip(0))
    varies = ever(available != 1)
    sheets.series("Availability", units.names[varies], available[..., varies])
    units.add(
        bus=units.bus(),
        technology=np.where(units.carrier == "", "other", units.carrier),
        cost_per_mwh=own.within("marginal_cost") / sign,
        co2_t_per_mwh=per_output(units, co2_per_mwh),
        min_output_share=np.where(committable, 0.0, low.clip(max=1)),
        **commitment,
        **(_ramps(units, ramps, committed, sign, peak) if is_ramped.any() else {}),
    )
    units.hold_share("output", "p_max_pu", high, high < 0, is_floor=False)
    set_mw = own.within("p_set") * sign
    units.hold("output", "p_set", set_mw, set_mw)


def per_output(units: Assets, per_primary: Floats) -> Floats:
    """From an amount per MWh of primary energy to one per MWh at the bus."""
    own = units.own
    if not per_primary.any():
        return np.zeros((1, 1, len(own)))
    divisor = np.where(ever(per_primary != 0), own["efficiency"] * own.static("sign"), 1.0)
    own.refuse(divisor == 0, "efficiency", "is 0, so its primary energy has no limit. Correct it")
    return per_primary / np.where(divisor == 0, 1.0, divisor)


def _commitment(
    units: Assets, committable: Bools, is_ramped: Bools, low: Floats, high: Floats
) -> tuple[dict[str, Any], Bools, Bools]:
    """Its columns; the units that are committed; and when the others must stay off."""
    own, sheets, time = units.own, units.sheets, units.sheets.time
    if not committable.any():
        return {}, committable, np.zeros((1, 1, 1), dtype=bool)
    no_load, start, stop = (
        np.where(committable, own.within(f"{name}_cost", least), 0.0)
        for name, least in (("stand_by", -np.inf), ("start_up", 0), ("shut_down", 0))
    )
    up, down = (own.static(f"min_{way}_time") * committable for way in ("up", "down"))
    rested, ran = own.static("down_time_before"), own.static("up_time_before")
    was_on = (rested <= 0) & (ran > 0)
    since = np.where(rested > 0, rested, np.where(was_on, ran, np.inf))
    pays = ever(no_load != 0) | ever(start > 0) | ever(stop > 0)
    module = own.static("p_nom_mod")
    size_mw = np.where(module > 0, module, units.nominal) * units.scale
    committed = committable & (pays | ever(low > 0) | is_ramped) & (size_mw > 0) & np.isfinite(size_mw)
    is_timed = (up > 1) | (down > 1)
    _refuse_commitment(units, committable, is_timed, is_ramped, ever(stop > 0), low)
    own.refuse(committable & pays & ~committed & ~units.extendable, "committable", "p_nom is 0 or infinite. Correct it")
    lasts_h = time.lasts_h[0]
    if not np.allclose(time.lasts_h, lasts_h, rtol=1e-9, atol=0):
        text = "counts snapshots, and these differ in length. Give them one weighting for stores and one for objective"
        own.refuse(committed & (up > 1), "min_up_time", text)
        own.refuse(committed & (down > 1), "min_down_time", text)
    # A unit that can idle for free stays on, once it has rested for long enough.
    held_off = np.where(committable & ~committed & ~was_on, down - since, 0)
    resting = (np.arange(len(time.blocks) if (held_off > 0).any() else 1)[:, None] < held_off)[None]
    if not committed.any():
        return {}, committed, resting
    sheets.settings["commitment"] = "integer"
    sheets.link_periods()

    def only(values: Any) -> Floats:
        return np.where(committed, values, np.nan)

    starts_on = was_on & own.in_use[0]
    columns = {
        "unit_size_mw": only(size_mw),
        "min_stable_mw": only(
            np.divide(low, high, out=np.zeros(np.broadcast(low, high).shape), where=high > 0).clip(0, 1) * only(size_mw)
        ),
        "no_load_cost_per_h": only(no_load),
        "start_cost": only(_unweighted(units, "start_up_cost", start)),
        "stop_cost": only(_unweighted(units, "shut_down_cost", stop)),
        "min_up_h": only(up * (up > 1) * lasts_h),
        "min_down_h": only(down * (down > 1) * lasts_h),
        "initial_units": only(1.0 * starts_on),
        "initial_state_h": only(np.where(is_timed & np.isfinite(since) & own.in_use[0], since * lasts_h, np.nan)),
    }
    return columns, committed, resting


def _refuse_commitment(
    units: Assets, committable: Bools, is_timed: Bools, is_ramped: Bools, pays_to_stop: Bools, low: Floats
) -> None:
    own, time = units.own, units.sheets.time
    modular = own.static("p_nom_mod") > 0
    longest = np.maximum(own.static("min_up_time"), own.static("min_down_time"))
    for wrong, text in (
        (units.extendable & ~modular, "an extendable unit is committed in whole modules here. Give it a p_nom_mod"),
        (modular & (is_timed | is_ramped), "modules have no minimum times or ramps here. Give each a generator"),
        (ever(low < 0) | (own.static("sign") < 0), "a committed unit cannot take power here. Correct p_min_pu or sign"),
        (
            ~own.in_use[-1] & (is_timed | pays_to_stop),
            "it retires, which would count as a stop here. Remove its minimum times and shut_down_cost",
        ),
        (
            ~own.in_use[0] & (longest > (time.period == 0).sum()),
            "it is built later, and its minimum times outlast the first period. Shorten them",
        ),
    ):
        own.refuse(committable & wrong, "committable", text)


def _unweighted(units: Assets, attribute: str, cost: Floats) -> Floats:
    """By period. PyPSA pays for a start once, whatever the weightings, and a case pays in each repeat and year."""
    own, time = units.own, units.sheets.time
    by_period = cost[:, time.opens_period] if cost.shape[1] > 1 else cost
    if cost.shape[1] > 1:
        own.refuse(cost != by_period[:, time.period], attribute, "cannot vary within a period here. Give it one value")
    if time.has_cycles:
        text = "the weightings objective and stores are not in one ratio, so it would vary within a period. Set it to 0"
        own.refuse(cost > 0, attribute, text)
    return by_period / (time.repeats[time.opens_period] * time.cost_weight)[:, None]


def _ramps(units: Assets, limits: dict[str, Floats], committed: Bools, sign: Floats, peak: Floats) -> dict[str, Any]:
    """PyPSA's limits are per snapshot, and none holds from one investment period into the next."""
    own, time = units.own, units.sheets.time
    units.sheets.link_periods()
    holds = ~(time.opens_period & (time.period > 0))[:, None]
    lasts_h = time.lasts_h[:, None]
    if time.period_count == 1 and not differs(lasts_h[None], 1).any():
        holds, lasts_h = holds[:1], lasts_h[:1]
    columns, ramped = {}, np.zeros(len(own), dtype=bool)
    for way, switch in (("up", "start_up"), ("down", "shut_down")):
        ramp, jump = limits[way], limits[switch]
        ramp = np.where(np.isnan(ramp) & ~np.isnan(jump), 1.0, ramp)
        columns[f"ramp_{way}_per_h"] = np.where(holds, ramp / (peak * lasts_h), np.nan)
        jump = np.where(np.isnan(jump), 1.0, jump) / peak
        columns[f"{'start' if way == 'up' else 'stop'}_ramp_share"] = np.where(
            holds & committed & ~np.isnan(ramp), jump, np.nan
        )
        ramped |= ever(~np.isnan(ramp))
    if (sign < 0).any():
        up, down = columns["ramp_up_per_h"], columns["ramp_down_per_h"]
        columns |= {"ramp_up_per_h": np.where(sign < 0, down, up), "ramp_down_per_h": np.where(sign < 0, up, down)}
    was_off = committed & ((own.static("down_time_before") > 0) | (own.static("up_time_before") <= 0))
    initial_mw = np.where(was_off, 0.0, own.static("p_init") * sign)
    own.refuse(ramped & ~np.isnan(own.static("p_init")) & ~own.in_use[0], "p_init", "it is built later. Remove it")
    return columns | {"initial_output_mw": np.where(ramped & own.in_use[0], initial_mw, np.nan)}
