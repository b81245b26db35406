"""Dantzig-Wolfe on a box cut by one equation: −21.5, at (2, 1.5, 2) and a price of −0.5.

The solution is no corner of the box, so it must be recovered as a mixture. The Lagrangian finds the same.
From Ramos and Cerisola, Optimización Estocástica.
"""

import linopy

import hydroplan


def problem() -> hydroplan.Problem:
    model = linopy.Model()
    x, y, z = (model.add_variables(1, 2, name=name) for name in "xyz")
    model.add_constraints(3 * x + 2 * y + 4 * z == 17, name="total")
    model.add_objective(-4 * x - y - 6 * z)
    return hydroplan.Problem(model, coupling="total")


if __name__ == "__main__":
    for method in ("dantzig-wolfe", "lagrangian"):
        result = hydroplan.solve(problem(), method=method)
        print(f"{method} objective: {result.objective:g}")
        print(f"{method} solution:", *(f"{result.values[name].item():g}" for name in "xyz"))
        print(f"{method} price: {result.duals['total'].item():g}")
