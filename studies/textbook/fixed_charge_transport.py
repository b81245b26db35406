"""Transport where each arc in use has a fixed cost: the optimum is 380, and the Lagrangian bound is 355.

Benders takes the arcs first and the flows second. The Lagrangian puts prices on the rows that tie a flow to its arc.
From Ramos and Cerisola, Optimización Estocástica.
"""

import linopy
import numpy as np
import xarray as xr

import hydroplan

SUPPLY = xr.DataArray([10, 30, 40, 20], {"origin": [1, 2, 3, 4]})
DEMAND = xr.DataArray([20, 50, 30], {"destination": [1, 2, 3]})
ARCS = {"origin": SUPPLY.indexes["origin"], "destination": DEMAND.indexes["destination"]}
UNIT_COST = xr.DataArray([[1, 2, 3], [3, 2, 1], [2, 3, 4], [4, 3, 2]], ARCS)
FIXED_COST = xr.DataArray([[10, 20, 30], [20, 30, 40], [30, 40, 50], [40, 50, 60]], ARCS)


def transport() -> linopy.Model:
    model = linopy.Model()
    flow = model.add_variables(0, coords=list(ARCS.values()), name="flow")
    used = model.add_variables(binary=True, coords=list(ARCS.values()), name="used")
    model.add_constraints(flow.sum("destination") <= SUPPLY, name="supply")
    model.add_constraints(flow.sum("origin") >= DEMAND, name="demand")
    model.add_constraints(flow - used * np.minimum(*xr.broadcast(SUPPLY, DEMAND)) <= 0, name="capacity")
    model.add_objective((flow * UNIT_COST).sum() + (used * FIXED_COST).sum())
    return model


if __name__ == "__main__":
    benders = hydroplan.solve(hydroplan.Problem(transport(), stages={"used": 1, "flow": 2}), method="benders")
    print(f"benders objective: {benders.objective:g}")
    used = benders.values["used"].isel(scenario=0).to_series()
    print("arcs:", *(f"{origin}-{destination}" for origin, destination in used.index[used > 0.5]))

    coupled = hydroplan.Problem(transport(), coupling="capacity")
    lagrangian = hydroplan.solve(coupled, method="lagrangian", update="cutting-plane")
    print(f"lagrangian bound: {lagrangian.objective:g}")
    print(f"lagrangian plan: {lagrangian.upper_bound:g}")
    print(f"duality gap: {lagrangian.details['duality_gap']:g}")
    print(f"dantzig-wolfe objective: {hydroplan.solve(coupled, method='dantzig-wolfe').objective:g}")
