"""Benders on two variables: the optimum is −9, at x = 4 and y = 1.

From Ramos and Cerisola, Optimización Estocástica.
"""

import linopy

import hydroplan


def problem() -> hydroplan.Problem:
    model = linopy.Model()
    x, y = model.add_variables(0, 4, name="x"), model.add_variables(0, name="y")
    model.add_constraints(x + y <= 5, name="first")
    model.add_constraints(2 * x + 3 * y <= 12, name="second")
    model.add_objective(-2 * x - y)
    return hydroplan.Problem(model, stages={"x": 1, "y": 2})


if __name__ == "__main__":
    result = hydroplan.solve(problem(), method="benders")
    print(f"objective: {result.objective:g}")
    for name, value in result.values.items():
        print(f"{name}: {value.item():g}")
