"""Where a period has too many outcomes to solve at every trial state, training takes a sample of them."""

from typing import Any, NamedTuple

from hydroplan.errors import InputError
from hydroplan.methods.core.checkpoint import Checkpoint
from hydroplan.methods.core.sizes import MOST_LISTED_OUTCOMES, amount
from hydroplan.options import Options
from hydroplan.program.graph import Program
from hydroplan.program.transform import thinned

USUAL_SAMPLES = 200


class Thinning(NamedTuple):
    program: Program  # to train on
    drawn: list[int] | None = None  # the sample's size and seed, unless it is the case itself
    warning: str = ""

    @classmethod
    def of(cls, program: Program, options: Options) -> "Thinning":
        most = max(node.outcome_count for node in program.nodes)
        samples, limit = options.samples or USUAL_SAMPLES, options.samples or MOST_LISTED_OUTCOMES
        if most <= limit:
            return cls(program)
        warning = (
            f"A period has {amount(most)} outcomes, so the policy was trained on {samples} samples of each such period "
            "(--samples). The objective is the bound for that sample, and no bound for the case. The simulation draws "
            "from all outcomes."
        )
        return cls(thinned(program, limit, samples, options.seed), [samples, options.seed], warning)

    def refuse_another(self, checkpoint: Checkpoint, own: dict[str, Any]) -> None:
        """Cuts for one sample can lie above the cost of another, or of the case."""
        if (drawn := own.get("drawn")) != self.drawn:
            given = "--samples {} --seed {}".format(*drawn) if drawn else "no --samples"
            raise InputError(
                f"The checkpoint in {checkpoint.folder} was trained on other outcomes. "
                f"Give {given}, or run without --resume."
            )
