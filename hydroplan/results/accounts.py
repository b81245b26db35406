"""The yearly accounts of a plan: of energy and capacity, of each unit and of each line."""

import re
from functools import cached_property

import numpy as np
import xarray as xr

from hydroplan.arrays import Bools, Floats
from hydroplan.model.batteries import BY_BATTERY, FIRM_HOURS, energy_mwh, has_own_energy
from hydroplan.model.core.inputs import UNITS
from hydroplan.model.network.flows import BY_LINE, link_losses
from hydroplan.model.network.losses import has_losses
from hydroplan.model.water.limits import of_reservoir
from hydroplan.model.water.stored_energy import MWH_PER_GWH
from hydroplan.results.capacity import standing
from hydroplan.results.costs import WATER_LEFT
from hydroplan.results.yearly import Yearly
from hydroplan.uncertainty.values import Uncertain

FULL = 0.9999  # the loading of a line that is at its limit
WEATHER_DRIVEN = re.compile(r"wind|e[oó]lic|solar|\bpv\b", re.IGNORECASE)


class Accounts(Yearly):
    # Energy

    @cached_property
    def uses_gwh(self) -> dict[str, Floats]:
        """(path, year). Together they equal what the units produce, plus `unserved_gwh`."""
        result, plants = self.result, self._of_kind("plant")
        uses = {"demand": self._total_gwh(result.demand), "pumping": self._consumed_gwh[..., plants].sum(axis=2)}
        if self.inputs.count("battery"):
            uses["charging"] = self._consumed_gwh[..., self._of_kind("battery")].sum(axis=2)
        uses["losses"] = self._lost_gwh.sum(axis=2)
        if self.readings.has("surplus"):
            uses["surplus"] = self._total_gwh(result.surplus)
        return uses

    @cached_property
    def unserved_gwh(self) -> Floats:
        return self._total_gwh(self.result.unserved)

    @cached_property
    def produced_gwh(self) -> Floats:
        return self.mwh(self.result.generation.values) / MWH_PER_GWH

    def _total_gwh(self, mw: xr.DataArray) -> Floats:
        return np.asarray(self.mwh(mw.values).sum(axis=2) / MWH_PER_GWH)

    @cached_property
    def _consumers(self) -> Bools:
        return np.isin(self.result.generation["unit"].values, self.result.consumption["unit"].values)

    @cached_property
    def _consumed_gwh(self) -> Floats:
        consumed = np.zeros_like(self.produced_gwh)
        consumed[..., self._consumers] = self.mwh(self.result.consumption.values) / MWH_PER_GWH
        return consumed

    def _of_kind(self, dim: str) -> slice:
        first = sum(map(self.inputs.count, UNITS[: UNITS.index(dim)]))
        return slice(first, first + self.inputs.count(dim))

    @cached_property
    def served_gwh(self) -> Floats:
        return self.uses_gwh["demand"] - self.unserved_gwh

    @cached_property
    def cost_per_mwh_served(self) -> float | None:
        """Expected cost over expected energy, both discounted and weighted. The water left at the end is left out."""
        result, probability = self.result, self.readings.probability
        served_mw = np.nansum(result.demand.values - result.unserved.values, axis=3)
        mwh = np.einsum("s,spb,pb,p->", probability, served_mw, self.inputs.hours.values, self.inputs.discount.values)
        cost = sum(probability @ paid.sum(axis=1) for kind, paid in result._costs.items() if kind not in WATER_LEFT)
        return float(cost / mwh) if mwh > 0 else None

    # Units

    @cached_property
    def units(self) -> dict[str, Floats]:
        """A unit's revenue is net of the power that it buys. Its fixed cost includes that of its investment."""
        result, inputs, gwh = self.result, self.inputs, self.produced_gwh
        bus = np.concatenate([inputs.references(dim, "bus", "bus") for dim in UNITS])
        revenue = self.worth(result.generation.values, bus)
        revenue[..., self._consumers] -= self.worth(result.consumption.values, bus[self._consumers])
        operating = [self.running_cost("generator", **self._fuel_price), *map(self.running_cost, UNITS[1:])]
        operating_cost = np.concatenate(operating, axis=2)
        investment_cost = np.concatenate([self.annual_cost(dim, "investment") for dim in UNITS], axis=2)
        fixed_cost, generators = result.fixed_costs.values + investment_cost, self._of_kind("generator")
        fixed_cost[..., generators] += self.mwh(
            self.data(inputs.varying("generator", "fixed_cost_per_h", 0), "generator")
        )
        co2_t, curtailed_gwh = np.zeros_like(gwh), np.zeros_like(gwh)
        if inputs.ever("generator", "co2_t_per_mwh").any():
            t_per_mwh = self.data(inputs.varying("generator", "co2_t_per_mwh"), "generator")
            co2_t[..., generators] = self.over_hours(np.multiply, result.generation.values[..., generators], t_per_mwh)
        if (is_free := self._runs_for_free).any():
            unused = self._installed_gwh("generator", inputs.availability("generator")) - gwh[..., generators]
            # What a random outage took is not curtailed, and the two cannot be told apart here.
            unused[..., inputs.can_fail("generator").values] = np.nan
            curtailed_gwh[..., generators] = np.where(is_free, unused.round(9).clip(min=0), 0)
        at_most = np.concatenate([self._installed_gwh(dim, inputs.certain(1.0)) for dim in UNITS], axis=2)
        return {
            "gwh": gwh,
            "consumed_gwh": self._consumed_gwh,
            "capacity_factor": np.divide(gwh, at_most, out=np.full_like(gwh, np.nan), where=at_most > 1e-9),
            "curtailed_gwh": curtailed_gwh,
            "co2_t": co2_t,
            "revenue": revenue,
            "operating_cost": operating_cost,
            "fixed_cost": fixed_cost,
            "investment_cost": investment_cost,
            "profit": revenue - operating_cost - fixed_cost,
        }

    @property
    def _fuel_price(self) -> dict[str, Uncertain]:
        """Fuel counts at the price of the period in which it is burnt, whenever it was bought."""
        inputs = self.inputs
        if not inputs.count("fuel"):
            return {}
        fuel = xr.DataArray(inputs.references("generator", "fuel", "fuel"), dims="generator")
        price = inputs.varying("fuel", "price").apply(lambda own: own.isel(fuel=fuel.clip(min=0)))
        return {"generation": price * inputs.varying("generator", "fuel_per_mwh", 0) * (inputs.hours * (fuel >= 0))}

    @property
    def _runs_for_free(self) -> Bools:
        """The generators whose unused energy is lost: wind, sun, and any other that costs nothing to run."""
        inputs, table = self.inputs, self.inputs.case.generators
        cost = inputs.varying("generator", "cost_per_mwh").highest()
        costs = (cost > 0).any([dim for dim in cost.dims if dim != "generator"])
        for column in ("co2_t_per_mwh", "no_load_cost_per_h", "start_cost"):
            costs = costs | inputs.ever("generator", column)
        is_named = np.array([bool(WEATHER_DRIVEN.search(label)) for label in table["technology"]], dtype=bool)
        return np.asarray((table["fuel"] == "").to_numpy() & (is_named | ~costs.values))

    def _installed_gwh(self, dim: str, share: Uncertain) -> Floats:
        """Σ hours × share × installed."""
        (kept, built), shares = standing(self.readings, dim), self.data(share, dim)
        existing = self.over_hours(np.multiply, self.data(self.inputs.capacity_mw(dim), dim), shares)
        return np.asarray((existing * kept + self.mwh(shares) * built) / MWH_PER_GWH)

    @cached_property
    def firm_mw(self) -> Floats:
        """In the year's block of peak demand, as the reserve margin counts it; but committed or not."""
        return np.concatenate([self._firm_mw(dim) for dim in UNITS], axis=2)

    def _firm_mw(self, dim: str) -> Floats:
        inputs = self.inputs
        if not inputs.count(dim):
            return self.zeros(dim)

        def at_peak(value: Uncertain) -> Floats:
            return self.at_peak(self.data(value, dim))

        kept, built = standing(self.readings, dim)
        installed, given = at_peak(inputs.capacity_mw(dim)) * kept + built, at_peak(inputs.varying(dim, "firm_share"))
        if dim == "battery":
            firm = installed * np.nan_to_num(given, nan=1.0)
            stored_mwh = self.at_peak(self.readings.evaluate(energy_mwh(self.result.built.builder), *BY_BATTERY).values)
            return np.where(has_own_energy(inputs).values, np.minimum(firm, stored_mwh / FIRM_HOURS), firm)
        available = installed * at_peak(inputs.availability(dim))
        if inputs.random_outages:
            available *= 1 - at_peak(inputs.varying(dim, "forced_outage_rate"))
        if dim == "plant":
            output = self.at_peak(self.result.generation.values[..., self._of_kind(dim)])
            available = np.where(of_reservoir(inputs, inputs.stores_water, dim).values, available, output)
        return np.where(np.isnan(given), available, installed * given)

    # Lines

    @cached_property
    def lines(self) -> dict[str, Floats]:
        """The rent is the worth of what arrives, less that of what is sent."""
        result, inputs, flow_mw = self.result, self.inputs, self.result.flows.values
        start, end = (inputs.references("line", column, "bus") for column in ("from_bus", "to_bus"))
        rent = self.worth(flow_mw, end) - self.worth(flow_mw, start)
        if has_losses(inputs):
            forward, backward = (
                self.readings.evaluate(link_losses(result.built.builder, way), *BY_LINE).values
                for way in ("flow_forward", "flow_backward")
            )
            half = (result.losses.values - forward - backward) / 2
            rent -= self.worth(half + forward, end) + self.worth(half + backward, start)
        return {
            "gwh": self.over_hours(np.abs, flow_mw) / MWH_PER_GWH,
            "losses_gwh": self._lost_gwh,
            "congested_hours": self.over_hours(lambda loading: 1.0 * (loading >= FULL), result.loading.values),
            "congestion_rent": rent,
            "operating_cost": self.running_cost("line"),
            "fixed_cost": self.annual_cost("line", "investment", "fixed"),
        }

    @cached_property
    def _lost_gwh(self) -> Floats:
        if not (self.inputs.count("line") and has_losses(self.inputs)):
            return self.zeros("line")
        return self.mwh(self.result.losses.values) / MWH_PER_GWH
