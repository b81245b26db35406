"""Problem 1 of the exercises in Ramos and Cerisola, Optimización Estocástica. As printed, it is unbounded.

Raising c keeps every constraint and lowers the cost. Each method must say so.
"""

import linopy

import hydroplan

STAGED = ("extensive", "benders", "nested", "sddp", "primal-dual", "hedging")
UPDATES = ("cutting-plane", "subgradient", "bundle", "augmented")


def exercise() -> linopy.Model:
    model = linopy.Model()
    a, b, c, d, e, f, g, h, i = (model.add_variables(0, name=name) for name in "abcdefghi")
    model.add_constraints(a - c + d <= 3, name="first")
    model.add_constraints(b - c - d <= 4, name="second")
    model.add_constraints(3 * a - b - 3 * c + 2 * d + e + 2 * f - h + i <= 1, name="shared")
    model.add_constraints(e + f + g + h <= 1, name="third")
    model.add_constraints(2 * e + f - 2 * g + i <= 2, name="fourth")
    model.add_objective(a - b - 3 * c + 3 * d + 20 * e + 30 * f + 7 * g + h + i)
    return model


def verdict(problem: hydroplan.Problem, method: str, update: str | None = None) -> str:
    try:
        return f"{hydroplan.solve(problem, method=method, update=update).objective:g}"
    except hydroplan.UnboundedError:
        return "unbounded"


if __name__ == "__main__":
    staged = hydroplan.Problem(exercise(), stages=dict.fromkeys("abcd", 1) | dict.fromkeys("efghi", 2))
    coupled = hydroplan.Problem(exercise(), coupling="shared")
    for method in STAGED:
        print(f"{method}: {verdict(staged, method)}")
    # Sampling needs something to sample, so one right side gets a second outcome.
    staged.add_random(rhs={"third": [1, 2]})
    print(f"sampling: {verdict(staged, 'sampling')}")
    print(f"dantzig-wolfe: {verdict(coupled, 'dantzig-wolfe')}")
    for update in UPDATES:
        print(f"lagrangian {update}: {verdict(coupled, 'lagrangian', update)}")
