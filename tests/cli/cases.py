"""Cases for the commands, with costs worked by hand."""

from pathlib import Path

from tests.model.cases import case_of

CASES = Path(__file__).parents[1] / "cases"
SHORT_LAKE_COST = 0.5 * 60 * 50


def lake(periods, **sheets):
    """100 MWh a period, from gas at 50 or from a lake that gets 100 MWh at first, then 40 or 100 at even odds."""
    later = "; ".join(f"p{period},dry,40; p{period},wet,100" for period in range(2, periods + 1))
    usual = {
        "Periods": "period,hours; " + "; ".join(f"p{period},1" for period in range(1, periods + 1)),
        "Demand": "total; 100",
        "Generators": "generator,capacity_mw,cost_per_mwh; Gas,100,50",
        "Reservoirs": "reservoir,unit,max_storage; Lake,MWh,500",
        "Hydro_plants": "plant,reservoir,capacity_mw; Dam,Lake,100",
        "Inflows": f"period,outcome,Lake; p1,,100; {later}",
    }
    return case_of(**usual | sheets)


def saved(case, name="lake"):
    case.write(name)
    return name
