"""Every command runs on every shipped example, or refuses it for a reason that is listed here.

The commands that solve get a long example's first periods and years of record. Set WHOLE_EXAMPLES=1 to give them all.
"""

import os
import pickle
import sys
from pathlib import Path

import pandas as pd
import pytest
import typer

from hydroplan.case import load_case
from hydroplan.case.examples import EXAMPLES, FOLDERS
from hydroplan.cli import app
from hydroplan.model import build

QUICK = ("--iterations", 1, "--lp-engine", "highs")
# These have hard limits, which a policy must have learnt before it is run again.
TRAINING = dict.fromkeys(("nine_bus", "nine_bus_uncertain"), ("--iterations", 20))
# In the order of running. Each writes to a folder of its own name, and later ones read that of `run`.
ARGUMENTS = {
    "new": lambda case: (case, "--example", case.stem),
    "convert": lambda case: (case, "saved"),
    "check": lambda case: (case,),
    "run": lambda case: (case, "--method", "sddp", "--simulations", 2, *QUICK, *TRAINING.get(case.stem, ())),
    "simulate": lambda case: (case, "--policy", "run", "--simulations", 2),
    "compare": lambda case: ("run", "simulate"),
    "value": lambda case: (case, "--method", "sddp", "--simulations", 2, *QUICK),
    "reliability": lambda case: (case, "--samples", 4, *QUICK),
    "firm": lambda case: (case,),
    "study": lambda case: (study_of(case),),
}
TAKES_NO_CASE = {"app"}
WRITES_NO_FOLDER = {"new", "convert"}
REFUSALS = {
    "firm": ("Add Hydro plants", "Add the record"),
    "reliability": ("Nothing in the case is random", "allows no unserved demand"),
}
LONG = {"river_basin", "cascade", "ten_year_expansion", "raw_files"}
WITH_REPORTS = "gas_storage"  # they cost more than the solves
PERIODS, RECORDED_YEARS = 3, 6


def shorten(path):
    case = load_case(path)
    tables, settings = case.tables, case.settings
    if "Periods" in tables:
        kept = tables["Periods"]["period"].unique()[:PERIODS]
        tables |= {
            name: table[table["period"].isin(kept) | table["period"].isna()]
            for name, table in tables.items()
            if "period" in table
        }
        if "Years" in tables:
            tables["Years"] = tables["Years"][tables["Years"].index.isin(tables["Periods"]["year"])]
    else:
        settings["end"] = f"{pd.Timestamp(settings['start']) + pd.DateOffset(months=PERIODS, days=-1):%Y-%m-%d}"
    if "year" in (record := tables.get("Inflow history", ())):
        tables["Inflow history"] = record[record["year"] > record["year"].max() - RECORDED_YEARS]
    if "efficiency" in tables.get("Hydro plants", ()):
        settings["head_passes"] = 1
    case.write("short")
    return Path("short")


@pytest.fixture
def built_once(monkeypatch):
    """Most commands would build the same models again, which is half of their work here."""
    import hydroplan.pipeline  # noqa: F401 - so that its name for `build` is found

    models = {}

    def remembered(case, constraints=(), mean=False, scenario=None):
        key = case.sha256, pickle.dumps(case.head), tuple(constraints), mean, scenario
        return models.get(key) or models.setdefault(key, build(case, constraints, mean, scenario))

    for name, module in list(sys.modules.items()):
        if name.startswith("hydroplan.") and vars(module).get("build") is build:
            monkeypatch.setattr(module, "build", remembered)


def study_of(case):
    options = 'method = "sddp"\niterations = 1\nsimulations = 2\nlp_engine = "highs"'
    Path("study.toml").write_text(f'case = "{case}"\n[options]\n{options}\n[[variant]]\nname = "again"\n')
    return "study.toml"


def test_no_command_or_example_is_left_out():
    assert set(typer.main.get_command(app).commands) == ARGUMENTS.keys() | TAKES_NO_CASE
    shipped = {path.stem for path in (Path(__file__).parents[2] / "data").iterdir() if path.suffix in ("", ".xlsx")}
    assert shipped == EXAMPLES.keys() | FOLDERS.keys()


@pytest.mark.parametrize("example", [*EXAMPLES, *FOLDERS])
def test_every_command_runs(example, command, built_once):
    case = Path(example if example in FOLDERS else f"{example}.xlsx")
    for name, arguments in ARGUMENTS.items():
        more = () if name in WRITES_NO_FOLDER else ("--out", name, *["--no-report"] * (example != WITH_REPORTS))
        if name == "check" and example in LONG and not os.environ.get("WHOLE_EXAMPLES"):
            case = shorten(case)
        ran = command(name, *arguments(case), *more)
        if ran.status:
            assert ran.status == 2, f"{name}: {ran.err}"
            assert any(reason in ran.err for reason in REFUSALS.get(name, ())), f"{name}: {ran.err}"
        elif more and name != "check":
            assert Path(name, "summary.json").is_file()
