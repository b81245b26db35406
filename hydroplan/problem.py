"""Any linopy model as a problem for hydroplan's methods."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from hydroplan.errors import InputError
from hydroplan.program.marks.elements import families
from hydroplan.program.marks.random_data import chances
from hydroplan.program.marks.staging import constraint, with_stages
from hydroplan.program.random_elements import RandomElement
from hydroplan.program.risk import Risk
from hydroplan.program.spelling import choices
from hydroplan.program.staged_model import StagedModel
from hydroplan.program.whole import read_linopy

if TYPE_CHECKING:
    import linopy

RISKS = ("expectation", "cvar", "worst_case", "regret")


class Problem:
    """A linear or mixed-integer linopy model, written for one scenario, with its structure marked.

    The model is read now and never changed. Pass the problem to `hydroplan.solve`.

    `stages` gives each variable's stage: a whole number, the name of one of its dimensions, or a DataArray of whole
    numbers. Along a dimension, the stages are its labels if those are whole numbers, and else 1, 2, 3 in its order.
    A dimension's name alone marks every variable that has it; the others are decided before its first label.

    `coupling`, in place of stages, names the constraints without which the model falls into separate blocks.

    `risk` is expectation, cvar, worst_case or regret, as in a case. In a maximum, the bad outcomes are the low ones.
    """

    def __init__(
        self,
        model: "linopy.Model",
        *,
        stages: str | Mapping[str, Any] | None = None,
        coupling: str | Sequence[str] = (),
        risk: str = "expectation",
        cvar_level: float = 0.95,
        cvar_weight: float = 0.5,
        name: str = "problem",
    ) -> None:
        import linopy

        if not isinstance(model, linopy.Model):
            raise InputError(f"A Problem is made from a linopy.Model, not from a {type(model).__name__}.")
        coupling = _names(coupling)
        if coupling and stages is not None:
            raise InputError(f"With stages, the coupling is found from them. Drop either stages or {coupling[0]!r}.")
        whole = read_linopy(model)
        if not whole.columns:
            raise InputError("The model has no variables. Build it before you make a Problem of it.")
        marked = StagedModel(
            str(name),
            whole,
            families(model.variables),
            families(model.constraints),
            stage_names=("1",),
            column_stage=np.zeros(whole.columns, dtype=int),
            row_stage=np.zeros(whole.rows, dtype=int),
            risk=_risk(risk, cvar_level, cvar_weight),
            maximise=model.objective.sense == "max",
        )
        rows = {row for name in coupling for row in constraint(marked, name).members.tolist()}
        self._marked, self._starts_blind = replace(marked, coupling=tuple(sorted(rows))), True
        if stages is not None:
            self._marked, self._starts_blind = with_stages(marked, stages)

    def add_random(
        self,
        *,
        rhs: Mapping[str, Any] | None = None,
        cost: Mapping[str, Any] | None = None,
        lower: Mapping[str, Any] | None = None,
        upper: Mapping[str, Any] | None = None,
        scale: Mapping[tuple[str, str], Any] | None = None,
        probability: Any = None,
        independent: str | Sequence[str] = (),
        stage: int | None = None,
    ) -> None:
        """Add data that vary together, independently of those of any other call.

        `rhs` replaces the right sides of constraints; `cost`, `lower` and `upper` replace the objective coefficients
        and bounds of variables; `scale` multiplies a variable's terms in a constraint, as
        `{(constraint, variable): values}`. Values are a list with a number for each outcome, or a DataArray with a
        dimension `outcome` and any of the model's. Elements whose labels it leaves out keep the model's numbers.

        Outcomes are equally likely unless `probability` is given. Along the `independent` dimensions, each label has
        a draw of its own. A number becomes known in the stage that uses it, so outcomes that span several stages are
        a scenario tree: they share their decisions as long as their data agree. With `stage`, the whole outcome
        becomes known just before that stage is decided.
        """
        marked = self._marked
        if marked.coupling:
            raise InputError("A model with random data is split by its stages. Give stages in place of coupling.")
        if stage is not None and str(stage) not in marked.stage_names:
            raise InputError(f"There is no stage {stage!r}. Choose from: {', '.join(marked.stage_names)}.")
        given = {"rhs": rhs, "cost": cost, "lower": lower, "upper": upper, "scale": scale}
        if wrong := [kind for kind, named in given.items() if not isinstance(named, Mapping | None)]:
            raise InputError(f"Give {wrong[0]} as a dictionary from names in the model to their outcomes.")
        revealed = None if stage is None else marked.stage_names.index(str(stage))
        data: dict[str, Any] = {kind: named for kind, named in given.items() if named}
        added = chances(marked, data, probability, _names(independent), revealed)
        if stage is None and self._starts_blind:
            self._refuse_foresight(added)
        marked = replace(marked, chances=(*marked.chances, *added))
        marked.check()
        self._marked = marked

    def _refuse_foresight(self, added: list[RandomElement]) -> None:
        """Data in the first stage would be seen before its decisions, which is seldom what was meant."""
        for chance in added:
            factor, first = chance.factor, self._marked.stage_names[0]
            if chance.knowledge[0].any():
                early = factor.entries[self._marked.needed_at(factor.entries) == 0]
                varying = factor.entries[(factor.values != factor.values[0]).any(axis=0)]
                number = self._marked.describe(np.intersect1d(early, varying)[0])
                raise InputError(
                    f"Nothing is known yet at the first stage, but {number} is random and belongs to it. Pass "
                    f"stage={first} if it is seen before those decisions, or a later stage if a constraint must hold "
                    "whatever happens."
                )


def marked_model(problem: Problem) -> StagedModel:
    """The problem as it stands, with a digest of all its numbers."""
    marked = problem._marked
    whole = marked.whole
    arrays = [whole.data, whole.matrix.indices, whole.matrix.indptr, whole.integer, marked.column_stage]
    for chance in marked.chances:
        arrays += [chance.factor.entries, chance.factor.values, chance.factor.probability, chance.knowledge]
    digest = hashlib.sha256(repr((marked.risk, marked.maximise, marked.coupling)).encode())
    for array in arrays:
        digest.update(array.astype("<f8").tobytes())
    return replace(marked, sha256=digest.hexdigest())


def _names(names: str | Sequence[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)


def _risk(name: str, cvar_level: float, cvar_weight: float) -> Risk:
    if name not in RISKS:
        raise InputError(f"The risk cannot be {name!r}. {choices(name, RISKS)}")
    if not (isinstance(cvar_level, Real) and 0 <= cvar_level < 1):
        raise InputError(f"cvar_level is {cvar_level!r}. Give a number from 0 up to, but not including, 1.")
    if not (isinstance(cvar_weight, Real) and 0 <= cvar_weight <= 1):
        raise InputError(f"cvar_weight is {cvar_weight!r}. Give a number from 0 to 1.")
    return Risk.named(name, cvar_level, cvar_weight)
