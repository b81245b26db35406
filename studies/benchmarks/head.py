"""What head costs: a case with fixed yields and curves of levels, as it is and with every such plant given a head.

python -m studies.benchmarks.head CASE [METHOD [ITERATIONS]]
"""

import sys
import time

import numpy as np

from hydroplan import pipeline
from hydroplan.case import Case, check_case, load_case
from hydroplan.case.curves import half_storage
from hydroplan.case.units import MW_PER_M3S_M
from hydroplan.console import Console
from hydroplan.model.water.shapes import level_m
from hydroplan.options import Options

EFFICIENCY = 0.9


def with_head(case: Case) -> Case:
    """Each plant gets the tailwater at which its yield at half storage is the one that it had."""
    checked, case = check_case(case), case.copy()
    lakes, plants = checked.reservoirs, case.tables["Hydro plants"]
    least, most = (lakes[column].to_numpy() for column in ("min_storage", "max_storage"))
    above = lakes.index.get_indexer(checked.plants["reservoir"])
    lowest_m, half_m = (level_m(checked, storage)[above] for storage in (least, half_storage(least, most)))
    mw_per_m3s = checked.plants["mw_per_m3s"].fillna(3.6 * checked.plants["kwh_per_m3"]).to_numpy()
    tailwater_m = half_m - mw_per_m3s / (MW_PER_M3S_M * EFFICIENCY)
    fits = tailwater_m < lowest_m
    plants["efficiency"], plants["tailwater_m"] = (np.where(fits, of, np.nan) for of in (EFFICIENCY, tailwater_m))
    plants.loc[fits, plants.columns.intersection(["mw_per_m3s", "kwh_per_m3"])] = np.nan
    print(f"{fits.sum()} of {len(fits)} plants have head.")
    return case


def main(path: str, method: str = "deterministic", iterations: str = "50") -> None:
    case = load_case(path)
    options = Options(method, iterations=int(iterations), simulations=100 if method == "sddp" else None)
    for name, own in (("fixed yields", case), ("head", with_head(case))):
        clock = [time.process_time()]
        prepared = pipeline.refined(pipeline.prepare(own, options, {}), Console())
        clock.append(time.process_time())
        summary = pipeline.solve(prepared).summary()
        building_s, solving_s = np.diff([*clock, time.process_time()])
        print(
            f"{name}: building {building_s:.1f} s, solving {solving_s:.1f} s of CPU; objective "
            f"{summary['objective']:.6g}, head_error {summary.get('head_error')}",
            flush=True,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
