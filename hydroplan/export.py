"""Write a problem's deterministic equivalent as an MPS or LP file, with names that a person can read."""

import re
import tempfile
import unicodedata
from collections import Counter
from contextlib import chdir
from dataclasses import replace
from pathlib import Path

import highspy
import numpy as np

from hydroplan.arrays import Ints
from hydroplan.errors import InputError
from hydroplan.methods.core.sizes import amount
from hydroplan.pipeline import Prepared, families_of
from hydroplan.program.stack import stack
from hydroplan.program.staged_model import Family
from hydroplan.program.tree import expand
from hydroplan.solver.highs import Lp, checked

MOST_COLUMNS = 5_000_000
LONGEST_NAME = 200  # readers stop at 255


def model_file(prepared: Prepared, suffix: str) -> bytes:
    program = prepared.program
    if program.cycle:
        raise InputError("An infinite horizon has no finite model. Export with a number, as in --set buffer_years=5.")
    if program.risk.regret and program.path_count > 1:
        raise InputError("Regret takes several solves, so it has no single model. Export with --set risk=expectation.")
    if (columns := program.extensive_size()[1]) > MOST_COLUMNS:
        raise InputError(
            f"The deterministic equivalent would have {amount(columns)} columns. "
            "Export the mean data with --method deterministic, or one scenario with --scenario."
        )
    variables, constraints = families_of(prepared)
    stacked = stack(program, expand(program))
    stage = stacked.stage
    if prepared.maximises:  # a program always minimises, but the file should give the user's own objective
        stage = replace(stage, cost=-stage.cost, offset=-stage.offset)
    highs = Lp(stage, integers=True).highs
    if prepared.maximises:
        checked(highs.changeObjectiveSense(highspy.ObjSense.kMaximize))
    for position, name in enumerate(_names(variables, stage.column_labels, stacked.columns)):
        checked(highs.passColName(position, name))
    for position, name in enumerate(_names(constraints, stage.row_labels, stacked.rows)):
        checked(highs.passRowName(position, name))
    # On Windows HiGHS opens no path with an accent, and the temporary folder's has the user's name.
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        checked(highs.writeModel(name := f"model{suffix}"))
        return Path(name).read_bytes()


def _names(named: dict[str, Family], labels: Ints, positions: list[Ints]) -> list[str]:
    """Such as storage(p2,Upper)@3, for the third visit of that period. A risk measure's own are numbered."""
    by_label = {
        label: _safe(element)
        for name, family in named.items()
        for label, element in zip(family.labels.ravel().tolist(), family.elements(name), strict=True)
        if label >= 0
    }
    visit = np.zeros(len(labels) + 1, dtype=int)
    for level in reversed(positions):  # a state is named where it is decided
        visit[level] = np.arange(1, len(level) + 1)[:, None] * (len(level) > 1)
    pairs = zip(labels.tolist(), visit.tolist(), strict=False)
    seen: Counter[str] = Counter()
    names = []
    for name in (by_label.get(label, "risk") + f"@{number}" * (number > 0) for label, number in pairs):
        seen[name] += 1
        names.append(f"{name}#{seen[name]}" if seen[name] > 1 else name)
    return names


def _safe(name: str) -> str:
    """
    >>> _safe("flow[2030-01, São João]")
    'flow(2030_01,Sao_Joao)'
    """
    letters = "".join(char for char in unicodedata.normalize("NFKD", name) if not unicodedata.combining(char))
    safe = re.sub(r"[^A-Za-z0-9_.,()]", "_", letters.replace(", ", ",").replace("[", "(").replace("]", ")"))
    # An LP file would read these openings as numbers.
    return re.sub(r"^(?=[^A-Za-z_]|[eE][0-9eE]|inf|nan)", "_", safe, flags=re.IGNORECASE)[:LONGEST_NAME]
