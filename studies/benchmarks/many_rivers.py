"""How `par` keeps a record of many rivers: on each river's own lags, and on regions.

python -m studies.benchmarks.many_rivers CASE [REGIONS ...]
"""

import sys

import numpy as np

from hydroplan.arrays import Floats
from hydroplan.case import check_case, load_case
from hydroplan.case.means import Means, Rivers
from hydroplan.results.inflows import InflowFit
from hydroplan.uncertainty.record.par import Par

DROUGHT_YEARS = 3


def most_states(par: Par) -> int:
    """A lag is a state while some later season still looks back on it."""
    used = (par.fit.weights != 0).any(axis=3) if par.regions else par.fit.weights != 0
    seasons, lags = used.shape[:2]
    return max(
        sum(np.any([used[(at + on) % seasons, lag + on] for on in range(lags - lag)], 0).sum() for lag in range(lags))
        for at in range(seasons)
    )


def spread(energy: Floats, seasons: int) -> float:
    """Of sums over some years, as a share of their mean."""
    yearly = energy.reshape(len(energy), -1, seasons).sum(axis=2)
    sums = np.lib.stride_tricks.sliding_window_view(yearly, DROUGHT_YEARS, axis=1).sum(axis=2)
    return float(np.nanstd(sums) / np.nanmean(sums))


def main(path: str, *counts: str) -> None:
    case = load_case(path)
    print("| regions | states | error between rivers | spread, record | spread, model | error at lag one |")
    for count in counts or ("0", "8"):
        par = Par(check_case(case, {"inflow_model": "par", "par_regions": int(count)}))
        fit, rivers, record = InflowFit(par), Rivers(Means(par.case)), par.record
        mwh, columns = rivers.stored_mwh_per_unit, rivers.lakes.index.get_indexer(record.reservoirs)
        mwh_per_inflow = (rivers.local(np.eye(len(mwh))) @ mwh)[columns]
        spreads = [spread(traces.inflows @ mwh_per_inflow, len(record.seasons)) for traces in fit.traces]
        recorded, modelled = fit.seasonal
        between = np.sqrt(np.nanmean((modelled.cross_correlation - recorded.cross_correlation) ** 2))
        lag = np.nanmean(modelled.lag_correlation - recorded.lag_correlation)
        print(f"| {count} | {most_states(par)} | {between:.2f} | {spreads[0]:.1%} | {spreads[1]:.1%} | {lag:.2f} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
