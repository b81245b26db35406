"""Problem 4 of the exercises in Ramos and Cerisola, Optimización Estocástica: two blocks and two coupling rows.

No answer is printed there, so Dantzig-Wolfe and the Lagrangian are set beside a direct solve.
"""

import linopy

import hydroplan

UPDATES = ("cutting-plane", "subgradient", "bundle", "augmented")


def problem() -> hydroplan.Problem:
    model = linopy.Model()
    x1, x2, x3, x4 = (model.add_variables(0, name=f"x{number}") for number in range(1, 5))
    model.add_constraints(x1 + x2 + x3 + x4 <= 6, name="shared_first")
    model.add_constraints(x2 + 2 * x3 + x4 <= 4, name="shared_second")
    model.add_constraints(x1 + x2 <= 6, name="first")
    model.add_constraints(1 * x2 <= 2, name="second")
    model.add_constraints(-x3 + x4 <= 3, name="third")
    model.add_constraints(x3 + x4 <= 5, name="fourth")
    model.add_objective(-2 * x1 - x2 - 3 * x3 - x4)
    return hydroplan.Problem(model, coupling=["shared_first", "shared_second"])


if __name__ == "__main__":
    for method in ("extensive", "dantzig-wolfe"):
        print(f"{method}: {hydroplan.solve(problem(), method=method).objective:.4f}")
    for update in UPDATES:
        print(f"lagrangian {update}: {hydroplan.solve(problem(), method='lagrangian', update=update).objective:.4f}")
