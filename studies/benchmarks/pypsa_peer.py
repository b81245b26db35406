"""Solve one network with PyPSA and HiGHS on one thread, for `networks.py`. Run it where PyPSA is installed."""

import json
import logging
import sys
import time

import pypsa

SIZES = {"Generator": "p", "StorageUnit": "p", "Link": "p", "Store": "e", "Line": "s", "Transformer": "s"}


def cost_of_what_exists(network: pypsa.Network) -> float:
    """PyPSA pays for an extendable asset's least size too, and a case does not."""
    total = 0.0
    for component, letter in SIZES.items():
        assets = network.components[component]
        if assets.static.empty:
            continue
        serving = assets.static["active"]
        if network.has_investment_periods:
            weights = network.investment_period_weightings["objective"]
            serving = sum(assets.get_active_assets(period) * weight for period, weight in weights.items())
        least = assets.static[f"{letter}_nom_min"] * assets.static[f"{letter}_nom_extendable"] * serving
        cost = assets.periodized_cost.to_series()
        if network.has_scenarios:
            cost = cost.reorder_levels(least.index.names).mul(network.scenario_weightings["weight"], level="scenario")
        total += (least * cost).sum()
    return total


def main() -> None:
    logging.disable(logging.WARNING)
    started = time.process_time()
    network = pypsa.Network(sys.argv[1])
    options = {"multi_investment_periods": network.has_investment_periods, "log_to_console": False, "threads": 1}
    if network.meta.get("security") == "n-1":
        network.optimize.optimize_security_constrained(model_kwargs={"include_objective_constant": False}, **options)
    else:
        network.optimize(include_objective_constant=False, io_api="direct", **options)
    seconds = time.process_time() - started
    print(json.dumps({"objective": network.objective - cost_of_what_exists(network), "seconds": seconds}))


if __name__ == "__main__":
    main()
