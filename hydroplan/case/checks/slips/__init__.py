"""Slips that parse: data that break no rule, but are unlikely to be what was meant. Each module has one subject."""

import numpy as np

from hydroplan.case.checked import CheckedCase
from hydroplan.case.checks.slips import calendar, demand, inflows, labels, loops, part_years, plants, rivers, supply
from hydroplan.case.means import Means, Rivers
from hydroplan.case.places import first_few

_OF_POWER = (
    calendar.hours_against_seasons,
    demand.energy_for_power,
    demand.negative_in_total,
    demand.last_period_sums_up,
    demand.total_counted_twice,
    labels.outcomes_spelt_twice,
    part_years.yearly_limits,
    supply.costs_per_kw,
    supply.gaps_in_availability,
    supply.idle_capacity,
)
_OF_WATER = (
    loops.free_energy,
    inflows.total_or_local,
    inflows.volumes_of_other_periods,
    inflows.zeros_for_gaps,
    rivers.lost_water,
    rivers.turbines_against_inflow,
    plants.absent_at_the_end,
    plants.reserve_beyond_flow,
)


def find_slips(case: CheckedCase) -> list[str]:
    """The warnings. Raises InputError for pumps and plants that make energy from nothing."""
    means = Means(case)
    with np.errstate(all="ignore"):  # a ratio that does not exist passes no test
        found = [list(rule(means)) for rule in _OF_POWER]
        if len(case.reservoirs):
            water = Rivers(means)
            found += [list(rule(water)) for rule in _OF_WATER]
    return [message for own in found for message in first_few(range(len(own)), own.__getitem__, "Also")]
