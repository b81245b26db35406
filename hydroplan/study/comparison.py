"""A study's answer: one row of figures for each variant, and what they say in words."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from hydroplan.case import outline
from hydroplan.errors import InfeasibleError
from hydroplan.notes import Note, placed
from hydroplan.report import KeyFigure
from hydroplan.report.digest import Digest
from hydroplan.report.words import amount, counted, interval, listed
from hydroplan.results.base import versions
from hydroplan.study.differences import difference, expected, unclosed_gap
from hydroplan.study.plan import Study
from hydroplan.study.running import PLACES_OF_WORK, VARIANTS, Outcome

FORMAT_VERSION = 1
MOST_TOLD = 8


@dataclass(frozen=True, eq=False)
class Comparison:
    """At least one variant is solved."""

    study: Study
    outcomes: Mapping[str, Outcome]
    folder: Path

    @cached_property
    def solved(self) -> dict[str, Digest]:
        return {name: outcome.digest for name, outcome in self.outcomes.items() if outcome.digest}

    @cached_property
    def plans(self) -> dict[str, dict[str, Any]]:
        return {name: digest.plan for name, digest in self.solved.items() if digest.plan}

    @property
    def base(self) -> str:
        """The variant that the others are measured against: the first that has a cost."""
        costed = (name for name, digest in self.solved.items() if digest.summary.get("expected_cost") is not None)
        return next(costed, next(iter(self.solved)))

    @property
    def periods(self) -> list[str]:
        """Those by which plans are set side by side."""
        return next(iter(self.plans.values()))["periods"]

    @property
    def noun(self) -> str:
        return "variant" if self.study.case else "run"

    @cached_property
    def inputs(self) -> pd.DataFrame:
        """What differs in the cases and in how they were solved: a column for each that recorded its inputs."""
        outlines = {
            name: digest.inputs | {"Options": {"": _options(digest)}}
            for name, digest in self.solved.items()
            if digest.inputs
        }
        found = dict(outline.differences(outlines))
        return pd.DataFrame(list(found.values()), [", ".join(filter(None, place)) for place in found], list(outlines))

    @property
    def currency(self) -> str:
        return self.solved[self.base].summary["currency"]

    @cached_property
    def rows(self) -> list[dict[str, Any]]:
        return [self._row(name, outcome) for name, outcome in self.outcomes.items()]

    @cached_property
    def frame(self) -> pd.DataFrame:
        """Of the solved variants, by name."""
        frame = pd.DataFrame([row for row in self.rows if row["variant"] in self.solved]).set_index("variant")
        numbers = frame.columns.difference(["status", "method", "risk", "basis", "is_clear", "folder", "reused"])
        return frame.astype(dict.fromkeys(numbers, float))

    def _row(self, name: str, outcome: Outcome) -> dict[str, Any]:
        if (digest := outcome.digest) is None:
            status = "infeasible" if isinstance(outcome.error, InfeasibleError) else "error"
            return {"variant": name, "status": status, "errors": outcome.error.errors if outcome.error else []}
        summary, base = digest.summary, self.solved[self.base]
        cost, unserved = difference(digest, base, "cost"), difference(digest, base, "unserved")
        mean, half = expected(digest, "cost")
        slack = max(unclosed_gap(digest), unclosed_gap(base))
        headline = ("investment_cost", "operating_cost", "cost_tail", "cost_tail_level", "shortage_probability")
        folder = outcome.folder
        return {
            "variant": name,
            **{key: summary[key] for key in ("status", "method", "risk", "objective", "lower_bound", "upper_bound")},
            "expected_cost": mean,
            "expected_cost_low": mean - half,
            "expected_cost_high": mean + half,
            "difference": cost.value,
            "difference_low": cost.low,
            "difference_high": cost.high,
            "basis": cost.basis,
            "is_clear": cost.low > slack or cost.high < -slack,
            **{key: summary["headline"].get(key) for key in headline},
            "unserved_mwh": expected(digest, "unserved")[0],
            "unserved_difference_mwh": unserved.value,
            "unserved_difference_low_mwh": unserved.low,
            "unserved_difference_high_mwh": unserved.high,
            "mean_price_per_mwh": digest.plan.get("mean_price"),
            "emissions_t": digest.plan.get("emissions_t"),
            "new_mw": sum(built["new_mw"] for built in digest.plan["built"]) if digest.plan else None,
            "folder": folder
            and (folder.relative_to(self.folder) if folder.is_relative_to(self.folder) else folder).as_posix(),
            "reused": outcome.reused,
        }

    def summary(self, seconds: float) -> dict[str, Any]:
        return {
            "format_version": FORMAT_VERSION,
            "status": "complete" if len(self.solved) == len(self.outcomes) else "partial",
            "name": self.study.name,
            "currency": self.currency,
            "base": self.base,
            "variants": self.rows,
            "inputs": self.inputs.to_dict("index"),
            "warnings": self.warnings,
            "seconds": {"solve": seconds},
            "versions": versions(),
        }

    @cached_property
    def warnings(self) -> list[str]:
        failures, shared = [], dict[str, list[str]]()
        first = self.study.variants[0].name
        for variant in self.study.variants:
            outcome = self.outcomes[variant.name]
            if outcome.digest is None:
                why = " ".join(outcome.error.errors[:3]) if outcome.error else ""
                failures.append(f"'{variant.name}' has no result. {why}")
                continue
            own = [*outcome.digest.summary["warnings"], *outcome.warnings]
            own += map(Note, outcome.digest.summary.get("notes", []))
            if outcome.digest.summary["status"] == "limit":
                own.append(
                    "The search stopped at a limit. Differences, in shortage above all, may come from that alone."
                )
            if outcome is self.outcomes[first] and variant.name != first and not variant.sweep:
                own.append(f"This is the same case as '{first}': its changes change nothing.")
            for warning in own:
                shared.setdefault(warning, []).append(variant.name)
        if self.base != first:
            failures.append(f"As '{first}' has no plan, differences are measured from '{self.base}'.")
        for warning, names in shared.items():
            failures.append(
                placed(f"In all {self.noun}s" if len(names) == len(self.solved) else listed(names), warning)
            )
        if len({tuple(plan["periods"]) for plan in self.plans.values()}) > 1:
            failures.append(
                f"The {self.noun}s do not all have the same periods. Their costs may cover different times."
            )
        used = {outcome.folder for outcome in self.outcomes.values()}
        if stale := sorted(
            path.parent.name for path in self.folder.glob(f"{VARIANTS}/*/summary.json") if path.parent not in used
        ):
            failures.append(
                f"{VARIANTS}/ still holds {listed(stale)} from an earlier run, which this one does not use."
            )
        return failures

    def subtitle(self) -> str:
        return (
            f"{counted(len(self.outcomes), self.noun)}{f' of {self.study.case.name}' if self.study.case else ''} · "
            f"Compared by hydroplan, {datetime.now():%Y-%m-%d %H:%M}"
        )

    def key_figures(self) -> list[KeyFigure]:
        frame, failed = self.frame, len(self.outcomes) - len(self.solved)
        figures = [KeyFigure("Cost of the base", frame.loc[self.base, "expected_cost"], self.currency, self.base)]
        changes = frame.loc[frame["is_clear"], "difference"]
        if (changes < 0).any():
            figures.append(KeyFigure("Largest saving", -changes.min(), self.currency, changes.idxmin()))
        if (changes > 0).any():
            figures.append(KeyFigure("Largest extra cost", changes.max(), self.currency, changes.idxmax()))
        if (chance := frame["shortage_probability"]).max() > 0:
            figures.append(KeyFigure("Highest risk of shortage", chance.max(), "%", chance.idxmax()))
        if not self.study.case:
            return figures
        solved = f"{len(self.solved)} of {len(self.outcomes)}"
        return [
            *figures,
            KeyFigure("Variants solved", solved, note="see the warnings" * bool(failed), alarming=bool(failed)),
        ]

    def findings(self) -> list[str]:
        """A sentence for each of the variants that differ most."""
        others = self.frame.drop(index=self.base).dropna(subset="difference")
        told = others[others.index.isin(others["difference"].abs().nlargest(MOST_TOLD).index)]
        rest = [f"The table below has the other {len(others) - len(told)}."] * (len(others) > len(told))
        return [*(self._finding(str(name), row) for name, row in told.iterrows()), *rest]

    def _finding(self, name: str, row: pd.Series) -> str:
        base, change = self.frame.loc[self.base], row["difference"]
        ends = sorted(abs(row[end]) for end in ("difference_low", "difference_high"))
        if row["is_clear"]:
            share = f" ({amount(abs(change / base['expected_cost']), '%')})" if base["expected_cost"] > 0 else ""
            text = f"{amount(abs(change), self.currency)}{share} {'more' if change > 0 else 'less'} than '{self.base}'"
            text += f" (95% interval: {interval(*ends)})" * (row["basis"] != "exact")
        elif ends[1] <= 1e-6 * abs(base["expected_cost"]):
            text = f"the same as '{self.base}'"
        else:
            why = "the solves' remaining gap" if row["basis"] == "exact" else "the noise of sampling"
            text = (
                f"no clear amount more or less than '{self.base}': {amount(change, self.currency, 3)} is within {why}"
            )
        text = f"'{name}' costs {text}."
        if row["risk"] != "expectation" and row["cost_tail_level"] == base["cost_tail_level"]:
            tail, share = row["cost_tail"] - base["cost_tail"], amount(1 - row["cost_tail_level"], "%")
            if abs(tail) > 1e-6 * abs(base["cost_tail"]):
                text += f" In the costliest {share} of futures it costs {amount(abs(tail), self.currency)} "
                text += "more." if tail > 0 else "less."
        text += self._building(name)
        if not math.isclose(row["shortage_probability"], base["shortage_probability"], abs_tol=1e-9):
            chances = [amount(of["shortage_probability"], "%") for of in (row, base)]
            text += f" Its risk of shortage is {chances[0]}, against {chances[1]}."
        return text

    def _building(self, name: str) -> str:
        """Plans that end alike may differ most in what they build at once."""
        if name not in self.plans or self.base not in self.plans:
            return ""
        signed = [(sign, built) for sign, of in ((1, name), (-1, self.base)) for built in self.plans[of]["built"]]
        years = sorted({built["year"] for _, built in signed})
        spans = {f" in {years[0]}": years[:1], " in all": years} if len(years) > 1 else {"": years}
        extra_mw = {
            when: sum(sign * built["new_mw"] for sign, built in signed if built["year"] in span)
            for when, span in spans.items()
        }
        said = [
            f"{amount(abs(mw), 'MW', 3)} {'more' if mw > 0 else 'less'}{when}"
            for when, mw in extra_mw.items()
            if abs(mw) > 1e-3
        ]
        return f" It builds {', and '.join(said)}." if said else ""


def _options(digest: Digest) -> dict[str, str]:
    given = digest.summary.get("options", {}).items()
    return {name: str(value) for name, value in given if value is not None and name not in ("set", *PLACES_OF_WORK)}
