"""Dantzig-Wolfe on two blocks that share one limit: −10. From Ramos and Cerisola, Optimización Estocástica."""

import linopy

import hydroplan


def problem() -> hydroplan.Problem:
    model = linopy.Model()
    x, y = (model.add_variables(0, name=name) for name in "xy")
    u, v = (model.add_variables(0, 10, name=name) for name in "uv")
    model.add_constraints(x + 2 * y + 2 * u + v <= 10, name="shared")
    model.add_constraints(x + 3 * y <= 40, name="first")
    model.add_constraints(2 * x + y <= 30, name="second")
    model.add_constraints(u + v <= 15, name="third")
    model.add_objective(-x - y - 2 * u - v)
    return hydroplan.Problem(model, coupling="shared")


if __name__ == "__main__":
    result = hydroplan.solve(problem(), method="dantzig-wolfe")
    print(f"objective: {result.objective:g}")
    print(f"blocks: {result.details['blocks']}")
