"""Benders with the duals of the whole problem: −2666.67, with duals −2.667, 0 and −0.333 in the second stage.

From Ramos and Cerisola, Optimización Estocástica.
"""

import linopy

import hydroplan


def problem() -> hydroplan.Problem:
    model = linopy.Model()
    x, y, u, v = (model.add_variables(0, name=name) for name in "xyuv")
    model.add_constraints(x + y <= 600, name="first_total")
    model.add_constraints(x - 2 * y <= 0, name="first_ratio")
    model.add_constraints(x + y + u + v <= 1000, name="total")
    model.add_constraints(x + u <= 500, name="part")
    model.add_constraints(-2 * u + v <= 0, name="ratio")
    model.add_objective(-x - 2 * y - 2 * u - 3 * v)
    return hydroplan.Problem(model, stages={"x": 1, "y": 1, "u": 2, "v": 2})


if __name__ == "__main__":
    for method in ("benders", "primal-dual"):
        result = hydroplan.solve(problem(), method=method)
        print(f"{method} objective: {result.objective:.2f}")
        for name in ("total", "part", "ratio"):
            print(f"{method} dual of {name}: {result.duals[name].item():.3f}")
