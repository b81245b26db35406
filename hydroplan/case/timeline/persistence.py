"""Whether dry seasons follow dry seasons in a record of inflows, and so which model `auto` stands for."""

from typing import NamedTuple

import numpy as np

from hydroplan.arrays import Bools, Floats, Ints
from hydroplan.case.checked import CheckedCase
from hydroplan.case.timeline.horizon import record_seasons

LEAST_YEARS = 5  # from which a model with a memory can be fitted
LEAST_CORRELATION = 0.2  # a weaker one lengthens droughts too little to matter
STANDARD_ERRORS = 3


class Persistence(NamedTuple):
    correlation: float  # of an inflow with the one before, apart from the seasons' own pattern
    pairs: int  # independent ones, from which that was measured

    @property
    def is_clear(self) -> bool:
        return self.correlation > max(LEAST_CORRELATION, STANDARD_ERRORS / max(self.pairs, 1) ** 0.5)


def persistence(steps: list[tuple[Floats, Floats]]) -> Persistence:
    """Each step has the inflows before and after it, (year, river). Rivers count by how much they vary.

    >>> years = np.arange(30.0)[:, None]
    >>> found = persistence([(years, 2 * years + 5)])
    >>> round(found.correlation, 6), found.is_clear
    (1.0, True)
    """
    together = apart = 0.0
    for before, after in (step for step in steps if len(step[0]) > 2):
        spreads = [own.std(axis=0) * (own.std(axis=0) > 1e-9 * abs(own).max(axis=0)) for own in (before, after)]
        size = np.sqrt(spreads[0] * spreads[1])
        covariance = ((before - before.mean(axis=0)) * (after - after.mean(axis=0))).mean(axis=0)
        if size.any():
            together += (covariance[size > 0] / size[size > 0]).sum() / size.sum()
            apart += 1
    years = min((len(before) for before, _ in steps), default=0)
    return Persistence(float(together / apart) if apart else 0.0, int(apart) * max(years - 1, 0))


def seasons_named(case: CheckedCase) -> Ints:
    """The position in the record of the season that each period names; -1 for one that the record has not."""
    assert case.history
    position = {season: at for at, season in enumerate(case.history.seasons)}
    return np.array([position.get(season, -1) for season in record_seasons(case.periods)])


def seasons_due(case: CheckedCase) -> tuple[Ints, Bools]:
    """Each period's season of the record if one leads to the next, and whether the period names another."""
    record = case.history
    assert record
    named, first = seasons_named(case), record.drawn_periods[0]
    due = (named[first] + np.arange(len(named)) - first) % len(record.seasons)
    return due, (named >= 0) & (named != due)


def choose_inflow_model(case: CheckedCase) -> tuple[str, str]:
    """The model and the reason, for a case whose record is laid out as a model with a memory needs it."""
    record = case.history
    if record is None or not record.drawn_periods:
        return "independent", ""
    if (years := len(record.years)) < LEAST_YEARS:
        return (
            "independent",
            f"{years} complete year{'s' * (years > 1)} cannot show whether dry seasons follow dry ones",
        )
    if seasons_due(case)[1].any():
        return "independent", "the periods do not follow the record's seasons one by one, as other models need"
    values, unbroken = record.values, np.flatnonzero(np.diff(record.years) == 1)
    steps = [(values[:, season], values[:, season + 1]) for season in range(len(record.seasons) - 1)]
    found = persistence(steps or [(values[unbroken, 0], values[unbroken + 1, 0])])
    measured = f"an inflow's correlation with the one before is {found.correlation:z.2f}"
    if not found.is_clear:
        return "independent", f"the record shows no clear persistence: {measured}"
    return "par", f"dry seasons follow dry ones in the record: {measured}"
