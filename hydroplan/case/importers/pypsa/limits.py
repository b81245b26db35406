"""Global constraints, generators' energy limits and carriers' growth, as a cap on CO2 or as constraints."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hydroplan.arrays import Bools, Floats
from hydroplan.case.importers.pypsa.assets import Assets
from hydroplan.case.importers.pypsa.components import Components, differs, ever
from hydroplan.case.importers.pypsa.generators import per_output
from hydroplan.case.importers.pypsa.sheets import Sheets, Term
from hydroplan.case.importers.pypsa.storage import Level
from hydroplan.case.names import quoted
from hydroplan.case.tables.table import Cells

CO2 = "co2_emissions"


class CannotSayError(Exception):
    """An attribute, and why it cannot be carried over."""


def of_carriers(carriers: Components, attribute: str, names: Cells) -> Floats:
    """For each of these names, its carrier's value, over (scenario, 1, name). 0 where there is none."""
    values = np.pad(np.nan_to_num(carriers[attribute]), ((0, 0), (0, 0), (0, 1)))
    return np.asarray(values[..., pd.Index(carriers.names).get_indexer(names)])


class Limits:
    def __init__(self, network: Mapping[str, Components], assets: Mapping[str, Assets], sheets: Sheets) -> None:
        self.network, self.assets, self.sheets, self.time = network, assets, sheets, sheets.time

    def add(self) -> None:
        own = self.network["global_constraints"]
        rows = zip(
            *map(own.text, ("type", "carrier_attribute", "sense", "bus")), own.static("investment_period"), strict=True
        )
        constants = own.within("constant")
        for row, given in enumerate(rows):
            _trying(own, row, partial(self._global, own.names[row], constants[:, :1, row], *given))
        units = self.assets["generators"]
        for attribute, sense in (("e_sum_min", ">="), ("e_sum_max", "<=")):
            limits = units.own[attribute]
            for row in np.flatnonzero(ever(np.isfinite(limits))).tolist():
                terms = [(units.names[row], "output", 1 / units.own.static("sign")[row])]
                limit = np.where(np.isfinite(limits[:, :1, row]), limits[:, :1, row], np.nan)
                about = f"{units.names[row]} {attribute}", terms, sense, limit, units.own.in_use[:, row]
                _trying(units.own, row, partial(self._sum, attribute, self.time.counted, *about))
        carriers = self.network["carriers"]
        for row in np.flatnonzero(np.isfinite(carriers.static("max_growth")) & self.time.has_years).tolist():
            _trying(carriers, row, partial(self._growth, row))

    def _global(self, name: str, limit: Floats, kind: str, about: str, sense: str, bus: str, year: float) -> None:
        time = self.time
        if sense not in ("<=", ">=", "==", "="):
            raise CannotSayError("sense", "is not <=, >= or ==. Correct it")
        periods = np.isnan(year) | ((time.years == year) & time.has_years)
        if not periods.any():
            raise CannotSayError("investment_period", "is not an investment period of the network. Correct it")
        if kind in ("primary_energy", "operational_limit"):
            self._energy(name, limit, kind == "primary_energy", about, sense, periods)
        elif kind == "tech_capacity_expansion_limit":
            weights = {
                own: 1.0
                * (own.carrier == about)
                * (not bus or own.own.text("bus0" if own.sheet == "Lines" else "bus") == bus)
                for own in self.assets.values()
                if own.own.kind != "transformers" or own.own.has("carrier")
            }
            self._capacity("type", name, weights, sense, limit, periods)
        elif kind in ("transmission_volume_expansion_limit", "transmission_expansion_cost_limit"):
            carriers, weights = [part.strip() for part in re.sub(r"[][()]", "", about).split(",")], {}
            for own in (self.assets["lines"], self.assets["links"]):
                paid = time.cost_weight @ own.own.in_use if np.isnan(year) else 1.0
                each = own.own.static("length") if "volume" in kind else own.capital_cost() * paid
                weights[own] = each * np.isin(own.carrier, carriers)
            self._capacity("type", name, weights, sense, limit, periods)
        else:
            raise CannotSayError("type", f"{quoted(kind)} is not a type that is known. Remove the constraint")

    def _energy(self, name: str, limit: Floats, is_primary: bool, about: str, sense: str, periods: Bools) -> None:
        """Of what generators give, and of what storage that is not cyclic loses."""
        time, carriers, units = self.time, self.network["carriers"], self.assets["generators"]
        if is_primary and about != CO2 and not carriers.has(about):
            raise CannotSayError("carrier_attribute", f"carriers have no attribute {quoted(about)}. Correct it")

        def rate(own: Assets) -> Floats:
            return of_carriers(carriers, about, own.carrier) if is_primary else 1.0 * (own.carrier == about)[None, None]

        factors = per_output(units, rate(units)) if is_primary else rate(units) / units.own.static("sign")
        drawn = [term for kind in ("storage_units", "stores") for term in self._drawn(self.assets[kind], rate)]
        weights = time.counted * time.years_weight[time.period]
        if is_primary and about == CO2 and sense == "<=" and not drawn and self._cap(limit, weights, periods, factors):
            return
        if (varies := differs(factors, 0) | differs(factors, 1)).any():
            text = f"what it counts of {quoted(units.own.names[varies][0])} varies. Give its efficiency one value"
            raise CannotSayError("carrier_attribute", text)
        self._sum("constant", weights, name, _terms(units, "output", factors[0, 0]) + drawn, sense, limit, periods)

    def _drawn(self, stores: Assets, rate: Callable[[Assets], Floats]) -> list[Term]:
        """A store with no losses falls by all that it gives."""
        own, level, time = stores.own, Level.of(stores), self.time
        rates = rate(stores) * ~own.flag("e_cyclic" if stores.is_store else "cyclic_state_of_charge")
        if not (counted := ever(rates != 0)).any():
            return []
        each = 1 / (time.repeats * time.counted)
        is_plain = stores.is_store & level.alone & ~ever(own["standing_loss"] != 0) & ~differs(rates, 0)
        if (wrong := counted & ~(is_plain & np.allclose(each, each[0], atol=0))).any():
            text = f"it counts the last level of {quoted(own.names[wrong][0])}. Make it cyclic, or a lossless store"
            raise CannotSayError("carrier_attribute", text)
        return _terms(stores, "output", rates[0, 0] * each[0])

    def _cap(self, limit: Floats, weights: Floats, periods: Bools, factors: Floats) -> bool:
        """Whether it could be one year's co2_cap_t."""
        weight = self.time.steady(weights)[periods]
        if periods.sum() > 1 or not weight[0] > 0 or np.ptp(limit) or not factors.any():
            return False
        years = self.sheets.years
        caps = years["co2_cap_t"].to_numpy() if "co2_cap_t" in years else np.nan
        years["co2_cap_t"] = np.fmin(caps, np.where(periods, limit[0, 0] / weight[0], np.nan))
        return True

    def _sum(
        self, attribute: str, weights: Floats, name: str, terms: list[Term], sense: str, limit: Floats, periods: Bools
    ) -> None:
        """Σ weights × hours × terms, over the snapshots of these periods."""
        if not terms:
            return
        weight = self.time.steady(weights)[periods]
        if not (weight > 0).all():
            raise CannotSayError(
                attribute, "the weightings generators and objective are not in one ratio. Make them so"
            )
        if periods.sum() == 1:
            self._constraint(name, terms, sense, limit / weight[0], periods)
            return
        weight = weight / self.time.whole_years[periods]
        if not np.allclose(weight, weight[0], rtol=1e-12, atol=0):
            text = "it sums periods otherwise than by their whole years. Give each a global constraint of its own"
            raise CannotSayError(attribute, text)
        self._constraint(name, terms, sense, limit / weight[0], np.True_, "horizon")

    def _capacity(
        self, attribute: str, name: str, weights: Mapping[Assets, Floats], sense: str, limit: Floats, periods: Bools
    ) -> None:
        """Σ weights × the size of extendable assets that serve in these periods. It is read where all of them do."""
        terms, together = [], periods.copy()
        for own, weight in weights.items():
            counted = own.extendable & own.own.in_use[periods].any(axis=0) & (weight != 0)
            if own.is_store and counted.any():
                raise CannotSayError(
                    attribute, f"it counts the store {quoted(own.own.names[counted][0])}. Use e_nom_max"
                )
            terms += _terms(own, "installed", counted * weight / own.scale)
            together &= own.own.in_use[:, counted].all(axis=1)
        if not together.any():
            raise CannotSayError(attribute, "it counts assets that never serve together. Limit each period apart")
        self._constraint(name, terms, sense, limit, together & (together.cumsum() == 1))

    def _growth(self, row: int) -> None:
        """What enters service ≤ max_growth + max_relative_growth × what entered in the period before."""
        carriers, time = self.network["carriers"], self.time
        most, relative = carriers.static("max_growth")[row], max(carriers.static("max_relative_growth")[row], 0)
        for period, year in enumerate(time.years.tolist()):
            weights = {}
            for own in self.assets.values():
                age = period - own.own.in_use.argmax(axis=0)
                weights[own] = (own.carrier == carriers.names[row]) * (1.0 * (age == 0) - relative * (age == 1))
            periods = (time.years <= year) & (np.arange(time.period_count) >= period - (relative > 0))
            self._capacity(
                "max_growth", f"{carriers.names[row]} growth {year}", weights, "<=", np.full((1, 1), most), periods
            )

    def _constraint(
        self, name: str, terms: list[Term], sense: str, limit: Floats, periods: Any, per: str = "period"
    ) -> None:
        limit = np.where(periods, limit, np.nan)
        self.sheets.constraint(name, terms, np.nan if sense == "<=" else limit, np.nan if sense == ">=" else limit, per)


def _terms(assets: Assets, quantity: str, factors: Floats) -> list[Term]:
    return [(assets.names[row], quantity, factors[row]) for row in np.flatnonzero(factors)]


def _trying(own: Components, row: int, add: Callable[[], None]) -> None:
    try:
        add()
    except CannotSayError as error:
        own.refuse(np.arange(len(own)) == row, *error.args)
