"""Why an SMPS problem or a linopy model has no solution: the constraints that must give, and by how much."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from hydroplan.program.graph import Program
from hydroplan.program.risk import Risk
from hydroplan.program.stack import stack
from hydroplan.program.staged_model import StagedModel
from hydroplan.program.tree import expand, sample
from hydroplan.solver.batch import OPTIMAL
from hydroplan.solver.highs import Lp

MOST_COEFFICIENTS = 500_000
MOST_SAMPLED_PATHS = 200
MOST_NAMED = 8
SECONDS = 30.0
NEGLIGIBLE = 1e-7


def conflicts(marked: StagedModel, program: Program) -> list[str]:
    """From the least total violation, over all paths or a sample of them. Empty where that shows nothing."""
    if sum(program.extensive_size()) <= MOST_COEFFICIENTS:
        tree = expand(program)
    else:
        per_path = marked.whole.matrix.nnz + marked.whole.columns
        tree = sample(program, int(np.clip(MOST_COEFFICIENTS // per_path, 1, MOST_SAMPLED_PATHS)), 1)
    stage = stack(replace(program, risk=Risk()), tree).stage
    if len(crossed := np.flatnonzero(stage.lower > stage.upper)):
        column = int(np.searchsorted(marked.whole.column_labels, stage.column_labels[crossed[0]]))
        lower, upper = stage.lower[crossed[0]], stage.upper[crossed[0]]
        return [f"The lower bound of '{marked.column_name(column)}', {lower:g}, is above its upper bound, {upper:g}."]
    lp = Lp(replace(stage, cost=np.zeros(stage.columns), offset=0.0), integers=True)
    slacks = sparse.hstack([sparse.eye_array(stage.rows), -sparse.eye_array(stage.rows)], format="csc")
    lp.add_columns(np.ones(2 * stage.rows), np.zeros(2 * stage.rows), np.full(2 * stage.rows, np.inf), slacks)
    if lp.run(SECONDS) != OPTIMAL:
        return []
    missed = np.zeros(marked.whole.rows)
    violation = lp.solution()[0][stage.columns :].reshape(2, -1).sum(axis=0)
    np.maximum.at(missed, np.searchsorted(marked.whole.row_labels, stage.row_labels), violation)
    where = " in the worst scenario found" * (program.path_count > 1)
    return [
        f"No solution meets every constraint. At best, '{marked.row_name(row)}' is missed by {missed[row]:.6g}{where}. "
        "Loosen it, or a constraint or bound that works against it."
        for row in np.argsort(-missed, kind="stable")[:MOST_NAMED].tolist()
        if missed[row] > NEGLIGIBLE
    ]
