"""Storage units and stores, which both become batteries."""

from typing import Any, NamedTuple

import numpy as np

from hydroplan.arrays import Bools, Floats
from hydroplan.case.importers.pypsa.assets import Assets


class Level(NamedTuple):
    """How each one's level begins and ends."""

    cyclic: Bools
    alone: Bools  # each period begins afresh
    initial_mwh: Floats

    @classmethod
    def of(cls, stores: Assets) -> "Level":
        own = stores.own
        cyclic, initial = (
            ("e_cyclic", "e_initial") if stores.is_store else ("cyclic_state_of_charge", "state_of_charge_initial")
        )
        closes, restarts = (own.flag(f"{name}_per_period") & own.time.has_years for name in (cyclic, initial))
        is_cyclic = np.where(closes | restarts, closes, own.flag(cyclic))
        alone = closes | restarts | (own.in_use.sum(axis=0) == 1)
        if len(stores.sheets.scenarios) > 1:
            text = f"scenarios would share its first level here. Set {cyclic}_per_period, or give an {initial}"
            own.refuse(is_cyclic & ~alone, cyclic, text)
        initial_mwh = np.where(is_cyclic, np.nan, own.static(initial))
        own.refuse((initial_mwh < 0) | np.isinf(initial_mwh), initial, "is negative or infinite. Correct it")
        return cls(is_cyclic, alone, initial_mwh)


def add_storage(units: Assets, stores: Assets) -> None:
    """After the generators, which may have linked the periods."""
    sheets, levels = units.sheets, [Level.of(units), Level.of(stores)]
    if sheets.time.has_cycles or not all((level.cyclic & level.alone).all() for level in levels):
        sheets.link_periods()
    for assets, level, columns in zip((units, stores), levels, (_of_units(units), _of_stores(stores)), strict=True):
        own = assets.own
        if "linked_periods" in sheets.settings:
            columns["initial_level_mwh"] = _before_losses(assets, level)
            columns["carry_over"] = np.where(level.alone, "within_period", "once")
        wanted_mwh = own.within("e_set" if assets.is_store else "state_of_charge_set", 0)
        assets.add(
            bus=assets.bus(),
            **columns,
            loss_per_h=own.within("standing_loss", 0, 1),
            cost_per_mwh=own.within("marginal_cost", 0),
            holding_cost_per_mwh=own.within("marginal_cost_storage"),
            set_level_mwh=np.where(own.serving, wanted_mwh, np.nan),
        )
        assets.hold("output", "p_set", own.within("p_set"), own["p_set"])


def _before_losses(stores: Assets, level: Level) -> Floats:
    """PyPSA spares the initial level its first snapshot's standing loss, so here it is that much higher."""
    own, time = stores.own, stores.own.time
    kept = ((1 - own["standing_loss"]) ** time.lasts_h[:, None])[:, time.opens_period]
    first = np.take_along_axis(kept[0], own.in_use.argmax(axis=0)[None], axis=0)[0]
    begins, given = own.in_use & (level.alone | (own.in_use.cumsum(axis=0) == 1)), level.initial_mwh > 0
    text = "is 1, or differs between the snapshots that follow the initial level. Give them one value below 1"
    own.refuse(given & begins & ((kept != first) | (kept == 0)), "standing_loss", text)
    return np.where(given, level.initial_mwh / first, level.initial_mwh)


def _of_units(units: Assets) -> dict[str, Any]:
    own = units.own
    hours = own.static("max_hours")
    own.within("max_hours", 0)
    columns = {"duration_h": np.where(hours > 0, hours, 1.0), "max_level_share": 1.0 * (hours > 0)}
    for way, attribute, share in (
        ("charge", "efficiency_store", 0.0 - own.within("p_min_pu", high=0)),
        ("discharge", "efficiency_dispatch", own.within("p_max_pu", 0)),
    ):
        efficiency = own[attribute]
        usable = (efficiency > 0) & (efficiency <= 1)
        own.refuse(~usable & (share > 0), attribute, "only a number above 0 and at most 1 can be carried over")
        columns |= {f"{way}_share": share, f"{way}_efficiency": np.where(usable, efficiency, 1.0)}
    inflow_mw = np.where(own.serving, own.within("inflow"), 0.0)
    return columns | {"inflow_mw": inflow_mw, "spill_cost_per_mwh": own.within("spill_cost")}


def _of_stores(stores: Assets) -> dict[str, Any]:
    """A store's marginal cost is on its net output, so charging earns it back."""
    own = stores.own
    least, most = own.within("e_min_pu", 0, 1), own.within("e_max_pu", 0, 1)
    return {
        "power_limited": "no",
        "efficiency": 1.0,
        "min_level_share": least,
        "max_level_share": most,
        "charge_cost_per_mwh": 0.0 - own["marginal_cost"],
    }
