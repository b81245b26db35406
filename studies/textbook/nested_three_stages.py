"""Nested Benders on the box of dantzig_wolfe_box.py, one variable to a stage: −21.5, at (2, 1.5, 2).

A further variable, v = 2y + 4z, makes each stage depend on the one before alone.
From Ramos and Cerisola, Optimización Estocástica.
"""

import linopy

import hydroplan


def problem() -> hydroplan.Problem:
    model = linopy.Model()
    x, y, z = (model.add_variables(1, 2, name=name) for name in "xyz")
    v = model.add_variables(name="v")
    model.add_constraints(3 * x + v == 17, name="second")
    model.add_constraints(v - 2 * y - 4 * z == 0, name="third")
    model.add_objective(-4 * x - y - 6 * z)
    return hydroplan.Problem(model, stages={"x": 1, "y": 2, "v": 2, "z": 3})


if __name__ == "__main__":
    result = hydroplan.solve(problem(), method="nested")
    print(f"objective: {result.objective:g}")
    print("solution:", *(f"{result.values[name].item():g}" for name in "xyz"))
