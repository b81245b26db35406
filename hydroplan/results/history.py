"""A policy on the recorded years, set against the same policy on its own inflow model."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from hydroplan.arrays import Floats
from hydroplan.case.names import listed
from hydroplan.case.timeline.persistence import LEAST_YEARS, Persistence, persistence, seasons_due
from hydroplan.results.headline import is_short
from hydroplan.results.plan_arrays import PlanArrays
from hydroplan.uncertainty.record.timeline import drawn_seasons, sequences

if TYPE_CHECKING:
    from hydroplan.results.result import Result

RESAMPLES = 2000
UNLIKELY = 0.005  # on either side
MOST_DRAWN = 300  # beyond so many paths, a mean's own error is slight beside the record's
# A smaller difference changes no decision, however sure it is.
LEAST_COST_SHARE, LEAST_RISK, TAIL = 0.02, 0.05, 0.1


@dataclass(frozen=True, eq=False)
class RecordedYears:
    modelled: PlanArrays  # the same policy on its inflow model
    result: "Result | None"  # of the sequences that reached the end, if any did
    paths: int
    independent_paths: float  # sequences that overlap are worth fewer
    failed: list[str]  # the first years of those on which a hard limit could not be kept

    @property
    def mean(self) -> float | None:
        return None if self.failed or self.result is None else self.result.expected_cost

    @property
    def shortage_risk(self) -> float:
        """A sequence that breaks a hard limit counts as short."""
        short = int(is_short(self.result.readings).any(axis=(1, 2)).sum()) if self.result else 0
        return (short + len(self.failed)) / self.paths

    def summary(self) -> dict[str, Any]:
        return {
            "paths": self.paths,
            "mean": self.mean,
            "shortage_risk": self.shortage_risk,
            "expected_unserved_mwh": self.result.headline["expected_unserved_mwh"] if self.result else None,
            "infeasible_paths": len(self.failed),
            "agrees": not self.failed and not self.differences,
        }

    @cached_property
    def differences(self) -> dict[str, float]:
        """The record's less the model's, where chance does not explain it: in mean cost, in the risk of shortage, and
        in the share of paths that are as dear as the model's dearest."""
        if self.result is None:
            return {}
        own, probability = self.modelled, self.modelled.readings.probability
        costs = [of.readings.plan.path_costs for of in (self.result, own)]
        least_cost, order = LEAST_COST_SHARE * abs(costs[1]).mean(), costs[1].argsort()
        dear = costs[1][order][np.searchsorted(probability[order].cumsum(), 1 - TAIL)] + least_cost
        measures: dict[str, tuple[list[Any], float]] = {
            "cost": (costs, least_cost),
            "shortage": ([1.0 * is_short(of.readings).any(axis=(1, 2)) for of in (self.result, own)], LEAST_RISK),
            "tail": ([1.0 * (of > dear) for of in costs], TAIL),
        }
        found = {}
        for name, ((recorded, modelled), least) in measures.items():
            difference = float(recorded.mean() - probability @ modelled)
            if abs(difference) > least:
                chance = _by_chance(recorded, self.independent_paths, modelled, own)
                if min((chance >= difference).mean(), (chance <= difference).mean()) < UNLIKELY:
                    found[name] = difference
        return found

    @property
    def is_worse(self) -> bool:
        return bool(self.failed) or max(self.differences.values(), default=0) > 0

    def warnings(self) -> Iterator[str]:
        own, differences, ignored = self.modelled, self.differences, ignored_persistence(self.modelled)
        if self.failed:
            yield (
                f"The policy cannot keep every hard limit on {len(self.failed)} of the {self.paths} recorded "
                f"sequences, from {listed(self.failed, 5)}. {_cause(own, ignored, True)} Or give those limits a price "
                "(shortfall_cost, unserved_cost_per_mwh)."
            )
        elif ignored or differences:
            assert self.mean is not None
            assert self.result is not None
            is_worse, worst = self.is_worse or not differences, self.result.readings.plan.path_costs.max()
            tail = f" Dear years come more often than it expects, and the worst costs {_money(worst, own)}."
            verdict = "understates the cost or the risk" if is_worse else "is more cautious than the record"
            yield (
                f"The inflow model {verdict if differences else 'may understate the risk'}. On the recorded years "
                f"({self.paths} sequences) the policy costs {_money(self.mean, own)} and runs short in "
                f"{self.shortage_risk:.0%}, against {_money(own.headline['expected_cost'], own)} and "
                f"{100 * own.headline['shortage_probability']:.3g}% on the model.{tail * ('tail' in differences)} "
                f"{_cause(own, ignored, is_worse)}"
            )


def _by_chance(recorded: Floats, worth: float, modelled: Floats, own: PlanArrays) -> Floats:
    """Differences of the two means, were the record only so many more paths of the model."""
    random, count = np.random.default_rng(0), max(int(worth), 1)
    if not own.sampled:
        probability = own.readings.probability / own.readings.probability.sum()
        return random.choice(modelled, (RESAMPLES, count), p=probability).mean(axis=1) - probability @ modelled
    # Pooled, since a few sampled paths may have missed what the model can do.
    pool = np.append(modelled, recorded)
    weight = np.append(np.ones(len(modelled)), np.full(len(recorded), count / len(recorded)))
    first, second = (
        random.choice(pool, (RESAMPLES, size), p=weight / weight.sum()).mean(axis=1)
        for size in (count, min(len(modelled), MOST_DRAWN))
    )
    return np.asarray(first - second)


def ignored_persistence(result: PlanArrays) -> Persistence | None:
    """From one drawn period to the next, where the model draws each afresh."""
    case, model = result._whole[0].case, result.built.inputs.inflow_model
    if model is None or model.name != "independent" or len(model.record.years) < LEAST_YEARS:
        return None
    seasons, inflows = drawn_seasons(case), sequences(case, join_gaps=True).inflows
    # Later years of the horizon meet the same pairs again.
    steps = {(seasons[at - 1], season): at for at, season in seasons.items() if at - 1 in seasons}
    found = persistence([(inflows[:, at - 1], inflows[:, at]) for at in steps.values()])
    return found if found.is_clear else None


def _cause(result: PlanArrays, ignored: Persistence | None, is_worse: bool) -> str:
    case = result._whole[0].case
    if ignored:
        first = "Give the record one season for each period, and set" if seasons_due(case)[1].any() else "Set"
        return (
            f"In the record dry periods follow dry ones (correlation {ignored.correlation:.2f}), and the model forgets "
            f"that. {first} inflow_model to par."
        )
    model = case.settings["inflow_model"]
    if model == "tree":
        return "The tree keeps only a few of the sequences. Give tree_shape more branches, or set inflow_model to par."
    other = "markov" if model == "par" else "par"
    if not is_worse:
        return f"Its dry spells may be harsher than any on record. Compare with inflow_model {other}."
    return (
        f"The record's droughts may be longer or deeper than those of {model}. Try inflow_model {other}, or weigh dry "
        "years more, with risk set to cvar."
    )


def _money(amount: float, result: PlanArrays) -> str:
    size, word = next(
        ((size, word) for size, word in ((1e9, "billion"), (1e6, "million")) if abs(amount) >= size), (1, "")
    )
    return " ".join(
        filter(None, [f"{amount / size:,.{0 if abs(amount / size) >= 1000 else 1}f}", word, result.currency])
    )
