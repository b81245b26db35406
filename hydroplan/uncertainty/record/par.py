"""`par`: each inflow follows from the last few, and from one of the record's errors."""

from functools import cached_property
from typing import Any

import numpy as np

from hydroplan.arrays import Floats, Ints
from hydroplan.case.checked import CheckedCase
from hydroplan.case.names import listed
from hydroplan.case.timeline.persistence import LEAST_YEARS
from hydroplan.uncertainty.record.base import InflowModel, Outcomes, digest
from hydroplan.uncertainty.record.par_fit import ParFit, fit_par, pushed
from hydroplan.uncertainty.record.par_regions import RegionalFit, fit_regions, regions_of
from hydroplan.uncertainty.record.timeline import earlier_or_usual, known_inflows, seasons_in_step

# On Brazil's 155 rivers, 6 regions slightly understate three-year droughts, and 12 add nothing but states.
MOST_RIVERS_ALONE, USUAL_REGIONS = 20, 8


class Par(InflowModel):
    """It has one state here. Its memory lies in the program's own states: see model/water/inflows.py."""

    name = "par"

    def __init__(self, case: CheckedCase) -> None:
        super().__init__(case)
        self.require_years(LEAST_YEARS, "inflow_model par", "use independent")
        self.seasons = seasons_in_step(case)
        priced = case.settings["negative_inflow_cost_per_mwh"] is not None
        rivers, count, order = self.record.reservoirs, case.settings["par_regions"], case.settings["par_max_order"]
        if count is None:
            count = USUAL_REGIONS if len(rivers) > MOST_RIVERS_ALONE else 0
        if count and order and len(rivers) > 1:
            lakes = case.reservoirs.loc[list(rivers)]
            units = [flow or volume for flow, volume in zip(lakes["inflow_unit"], lakes["unit"], strict=True)]
            self.fit: ParFit = fit_regions(self.record, regions_of(self.record, count, units), order, priced)
        else:
            self.fit = fit_par(self.record, order, allow_negative=priced)
        self.before = earlier_or_usual(case, self.seasons[0], self.fit.weights.shape[1])

    @cached_property
    def regions(self) -> dict[str, Ints]:
        """A name says which rivers it has, so that no policy is run on regions other than its own."""
        if not isinstance(self.fit, RegionalFit):
            return {}
        names, size, found = np.array(self.record.reservoirs), self.record.values.mean(axis=(0, 1)), {}
        for members in map(np.flatnonzero, self.fit.members.T):
            own = sorted(names[members].tolist())
            found[f"region {digest(own)[:6]} ({listed(own, 2)})"] = members[np.argsort(-size[members], kind="stable")]
        return found

    def outcomes(self, period: int, state: int) -> Outcomes:
        return self.fit.errors[self.season_of[period]]

    def means(self, draw_weight: Floats) -> Floats:
        known = np.zeros((self.period_count, len(self.record.reservoirs)))
        for node in (node for node in self.case.nodes if node.period not in self.season_of):
            weight = draw_weight[node.first_draw : node.first_draw + len(node.outcomes)]
            known[node.period] += weight @ known_inflows(self.case, node)
        means, lags = np.zeros_like(known), self.before
        for period, season in enumerate(self.seasons):
            if period in self.season_of:
                means[period] = self.fit.constant[season] + self.fit.foretold(season, lags)
            lags = pushed(lags, means[period] + known[period])
        return means

    @cached_property
    def shortfall_limit(self) -> Floats:
        """(period, river): no inflow can lie further than this below its floor."""
        known: dict[int, list[Floats]] = {}
        for node in (node for node in self.case.nodes if node.period not in self.season_of):
            known.setdefault(node.period, []).extend(known_inflows(self.case, node))
        limit, lowest, highest = np.zeros((self.period_count, len(self.record.reservoirs))), self.before, self.before
        for period, season in enumerate(self.seasons):
            if period in known:
                low, high = np.min(known[period], axis=0), np.max(known[period], axis=0)
            else:
                low, high = self.fit.next_range(season, lowest, highest)
                limit[period] = self.fit.floor[season] - low
            lowest, highest = pushed(lowest, low), pushed(highest, high)
        size = abs(self.record.values).max(axis=(0, 1))
        return np.where(limit > 1e3 * size, np.inf, np.where(limit > 1e-9 * size, limit, 0.0))

    def synthesise(self, seasons: Ints, paths: int, random: np.random.Generator) -> Floats:
        fit, usual = self.fit, self.record.values.mean(axis=0)
        lags = np.repeat(usual[(seasons[0] - 1 - np.arange(len(self.before))) % len(usual), None], paths, axis=1)
        inflows = np.empty((paths, len(seasons), usual.shape[1]))
        for step, season in enumerate(seasons):
            errors = fit.errors[season]
            year = random.permutation(np.resize(random.permutation(len(errors.labels)), paths))
            forecast = fit.constant[season] + fit.foretold(season, lags)
            inflows[:, step] = errors.shift[year] + errors.gain[year] * forecast
            lags = pushed(lags, inflows[:, step])
        return np.maximum(inflows, fit.floor[seasons])

    def findings(self) -> dict[str, Any]:
        rivers = self.record.reservoirs
        errors = np.where(self.fit.proportional, "proportional", "added")
        regions = [[rivers[river] for river in members] for members in self.regions.values()]
        return ({"regions": regions} if regions else {}) | {
            "orders": dict(zip(rivers, self.fit.orders.T.tolist(), strict=True)),
            "errors": dict(zip(rivers, errors.tolist(), strict=True)),
        }
