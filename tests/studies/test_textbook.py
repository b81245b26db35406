"""The worked examples print the figures that Ramos and Cerisola publish in Optimización Estocástica."""

import runpy
from pathlib import Path

import pytest

from hydroplan.options import KEYWORDS

FOLDER = Path(__file__).parents[2] / "studies" / "textbook"
LAGRANGIANS = [f"lagrangian {update}" for update in KEYWORDS["update"]]
OTHERS = [method for method in KEYWORDS["method"] if method not in ("auto", "deterministic", "lagrangian")]
DUALS = {"objective": "-2666.67", "dual of total": "-2.667", "dual of part": "0.000", "dual of ratio": "-0.333"}
BOX = {"objective": "-21.5", "solution": "2 1.5 2", "price": "-0.5"}


def by_method(figures, *methods):
    return {f"{method} {name}": figure for method in methods for name, figure in figures.items()}


FIGURES = {
    "benders_two_variables": {"objective": "-9", "x": "4", "y": "1"},
    "benders_duals": by_method(DUALS, "benders", "primal-dual"),
    "fixed_charge_transport": {
        "benders objective": "380",
        "arcs": "1-1 2-3 3-1 3-2 4-2",
        "lagrangian bound": "355",
        "lagrangian plan": "380",
        "duality gap": "25",
        "dantzig-wolfe objective": "380",
    },
    "dantzig_wolfe_box": by_method(BOX, "dantzig-wolfe", "lagrangian"),
    "dantzig_wolfe_blocks": {"objective": "-10", "blocks": "2"},
    "nested_three_stages": {"objective": "-21.5", "solution": "2 1.5 2"},
    "problem_1_unbounded": dict.fromkeys(OTHERS + LAGRANGIANS, "unbounded"),
    # x = (4, 0, 2, 0) costs −14, and prices of −2 and −0.5 on the coupling rows prove that nothing costs less.
    "problem_4_two_blocks": dict.fromkeys(["extensive", "dantzig-wolfe", *LAGRANGIANS], "-14.0000"),
}


@pytest.mark.parametrize("script", sorted(FOLDER.glob("*.py")), ids=lambda script: script.stem)
def test_script_prints_the_published_figures(script, capsys):
    runpy.run_path(str(script), run_name="__main__")
    printed = dict(line.split(": ") for line in capsys.readouterr().out.splitlines())
    assert printed == FIGURES[script.stem]
