"""Put a stored policy on a case's nodes, or say why it does not fit.

What changes the meaning of the cuts is refused. Other data may differ, with a warning: that is a stress test.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hydroplan.case.checked import CheckedCase
from hydroplan.case.names import label, listed
from hydroplan.case.schema import SETTINGS
from hydroplan.errors import InputError
from hydroplan.model import SystemModel
from hydroplan.model.core.declarations import VARIABLES
from hydroplan.model.core.policy_file import Condition, Policy, PolicyPeriod, State
from hydroplan.model.core.states import Held, expected_inflows
from hydroplan.program.solution import Cuts
from hydroplan.results.policy import (
    held_states,
    present_worth,
    series_digests,
    settings_of,
    sheet_digests,
    sheets_in_use,
)
from hydroplan.uncertainty.inflows import InflowModel, with_own_lags
from hydroplan.uncertainty.record.base import inflow_states

ONLY_FOR_TRAINING = ("risk", "cvar_level", "cvar_weight")
MOST_MESSAGES = 8


class Fitted:
    """`cuts` are by node, in the program's own units."""

    def __init__(self, built: SystemModel, policy: Policy) -> None:
        self.built, self.policy, self.inputs = built, policy, built.inputs
        self.warnings: list[str] = []
        self._refuse_another_buffer()
        self.first = self._first_period()
        self.periods = policy.periods[self.first : self.first + self.inputs.count("period") + 1]  # by depth
        self.held = held_states(built)[: len(built.program.levels) - 1]
        _refuse([*self._other_meanings(), *self._other_states()])
        lags = max((state.lag for period in self.periods for state in period.states), default=0)
        self._expected = expected_inflows(self.inputs, lags + 1)
        self.cuts: dict[int, Cuts] = {}
        for depth, worth in enumerate(present_worth(built)[: len(self.held)]):
            self._place(depth, worth)
        if changed := list(dict.fromkeys(self._other_data())):
            self.warnings.append(
                f"The policy was trained on other data: {listed(changed, 12)}. It is run as it is, so one trained on "
                "this case may cost less."
            )
        # A policy lists every setting that its release had, and cycle_h came with these rules.
        if built.builder.revised and "cycle_h" not in policy.settings:
            self.warnings.append(
                f"The policy was trained by a release without these rules: {listed(list(built.builder.revised))}. It "
                "is run under them, so its costs differ from those it gave then. Train it again."
            )

    def _refuse_another_buffer(self) -> None:
        own, trained = self.inputs.settings["buffer_years"], self.policy.settings.get("buffer_years", 0)
        if own != trained and (own or not self.inputs.settings["end_policy"]):
            problem = f"The policy was trained with buffer_years {trained}, and the case has {own}."
            _refuse([f"{problem} Add --set buffer_years={trained}."])

    def _first_period(self) -> int:
        """The position of the case's first period among the policy's."""
        own, known = self.inputs.coords["period"].tolist(), [period.name for period in self.policy.periods[1:]]
        first = known.index(own[0]) if own[0] in known else 0
        for name, expected in zip(own, [*known[first:], None], strict=False):
            if name != expected:
                has = "has ended" if expected is None else f"has {expected}"
                _refuse(
                    [
                        f"Periods: the case has the period {name} where the policy {has}. The policy, trained on "
                        f"{self.policy.name}, runs from {known[0]} to {known[-1]}. Keep its periods; only those "
                        "that have passed may be deleted."
                    ]
                )
        if own[-1] != known[-1] and not self.inputs.settings["end_policy"]:
            _refuse(
                [
                    f"Periods: the case ends at {own[-1]}, and the policy at {known[-1]}. To stop early, set "
                    "end_policy to the policy's folder, so that it values what is left."
                ]
            )
        return first

    def _other_meanings(self) -> Iterator[str]:
        settings, trained, model = self.inputs.settings, self.policy.settings, self.inputs.inflow_model
        if settings["currency"] and trained.get("currency") not in (None, "", settings["currency"]):
            yield f"The policy counts in {trained['currency']}, and the case in {settings['currency']}."
        if (name := trained.get("inflow_model")) != settings["inflow_model"]:
            yield (
                f"The policy was trained with inflow_model {name}, and the case has {settings['inflow_model']}. "
                f"Add --set inflow_model={name}."
            )
        elif model and name == "par" and _looks_at_other_inflows(self.policy, model):
            yield (
                "The policy's par model looks back on other regions or rivers than the case's. It needs the same "
                f"complete years in Inflow history, and par_regions {label(trained.get('par_regions', 0)) or 'blank'}."
            )
        elif (model.meaning_of_states if model else "") != self.policy.inflow_states:
            setting = "markov_states" if name == "markov" else "tree_shape"
            yield (
                f"The policy's {name} model is not the case's. It needs the same complete years in Inflow history, "
                f"{'the same drawn periods, ' * (name == 'tree')}and {setting} {trained.get(setting) or 'blank'}."
            )

    def _other_states(self) -> Iterator[str]:
        """Inflows are the exception: where either side lacks one, it is known already."""
        recorded = self.inputs.case.history.reservoirs if self.inputs.case.history else ()
        recorded = (*recorded, *(self.inputs.inflow_model.regions if self.inputs.inflow_model else ()))
        units = {own.state.name: own.state.unit for held in self.held for own in held if own.state.kind == "inflow"}
        for held, period in zip(self.held, self.periods, strict=False):
            own = [own.state for own in held]
            for state in period.states:
                is_known = (
                    state.kind == "inflow" and state.name in recorded and units.get(state.name) in (None, state.unit)
                )
                if state not in own and not is_known:
                    yield f"The policy depends on {state}, which the case does not carry from period to period."
            for state in own:
                if state not in period.states and state.kind != "inflow":
                    yield f"The case carries {state}, of which the policy knows nothing."
        restarting = {own.state for own in VARIABLES.values() if own.restarts}
        if self.first and (past := [s for s in self.periods[0].states if s.kind not in restarting]):
            yield (
                f"The case starts after {self.periods[0].name}, by when the policy has decided {past[0]}. Start with "
                "its first period."
            )

    def _place(self, depth: int, worth: float) -> None:
        period, held, states = self.periods[depth], self.held[depth], inflow_states(self.built.graph)
        if depth == 0 and self.first:  # nothing is decided there
            self.cuts[0] = Cuts(np.zeros(1), np.zeros((1, len(held))), np.zeros(1, dtype=np.int32))
            return
        futures = [self._on_own_states(cuts, period.states, held, depth - 1, worth) for cuts in period.futures]
        by_scenario: dict[str, list[Condition]] = {}
        for condition in period.conditions:
            for scenario in condition.scenarios or [""]:
                by_scenario.setdefault(scenario, []).append(condition)
        for node in self.built.program.levels[depth]:
            scenarios = origin.scenarios if (origin := self.built.graph.origins[node]) else ()
            near = by_scenario.get(scenarios[0] if scenarios else "", [])
            self.cuts[node] = futures[self._condition(period, near, scenarios, max(states[node], 0)).future]

    def _condition(
        self, period: PolicyPeriod, near: list[Condition], scenarios: tuple[str, ...], state: int
    ) -> Condition:
        if not (matching := [own for own in near if set(scenarios) <= set(own.scenarios)]):
            known = " | ".join(dict.fromkeys(listed(own.scenarios, 3) for own in period.conditions[:6]))
            _refuse(
                [
                    f"Scenarios: in period {period.name} the case has {listed(scenarios, 3)}, but the policy tells "
                    f"apart {known}."
                ]
            )
        nearest = min(matching, key=lambda own: abs(own.inflow_state - state))
        if nearest.inflow_state != state:
            self.warnings.append(
                f"In period {period.name} the case meets an inflow state that the policy never did. It is operated as "
                f"in the nearest, {nearest.inflow_state_name}."
            )
        return nearest

    def _on_own_states(self, cuts: Cuts, states: tuple[State, ...], held: list[Held], at: int, worth: float) -> Cuts:
        position = {own.state: column for column, own in enumerate(held)}
        intercept, slope = cuts.intercept * worth, np.zeros((len(cuts.group), len(held)))
        for state, slopes in zip(states, cuts.slope.T * worth, strict=True):
            if state in position:
                slope[:, position[state]] = slopes / held[position[state]].size
            else:
                intercept += slopes * self._expected[state.name][at - state.lag]
        return Cuts(intercept, slope, cuts.group)

    def _other_data(self) -> Iterator[str]:
        idle = ONLY_FOR_TRAINING + ("end_policy", "buffer_years") * (self.periods[-1] is not self.policy.periods[-1])
        for name, value in settings_of(self.inputs.case).items():
            if name not in idle and (trained := self.policy.settings.get(name, SETTINGS[name].default)) != value:
                yield f"{name} was {label(trained) or 'blank'}"
        stored = dict.fromkeys(sheets_in_use(self.inputs)) | self.policy.data
        changed = [key for key, own in sheet_digests(self.inputs).items() if stored.get(key, own) != own]
        yield from (key for key in changed if "." not in key or key.partition(".")[0] not in changed)
        # The cuts look ahead from the end of the first period, so its own data may be today's.
        for own, period in zip(series_digests(self.inputs)[1:], self.periods[2:], strict=True):
            yield from sorted(key for key in own.keys() | period.data.keys() if own.get(key) != period.data.get(key))


def as_trained(case: CheckedCase, policy: Policy) -> tuple[CheckedCase, Policy]:
    """A policy that lists no par_regions is from a release in which each river looked back on its own inflows."""
    if "par_regions" in policy.settings or case.settings["par_regions"] is not None:
        return case, policy
    return with_own_lags(case), replace(policy, settings={**policy.settings, "par_regions": 0})


def _looks_at_other_inflows(policy: Policy, model: InflowModel) -> bool:
    """At rivers where the model has regions, or at other regions."""
    names = {state.name for period in policy.periods for state in period.states if state.kind == "inflow"}
    if model.regions:
        return not names <= model.regions.keys()
    return bool(policy.settings.get("par_regions")) and not names <= set(model.record.reservoirs)


def _refuse(problems: list[str]) -> None:
    if problems := list(dict.fromkeys(problems)):
        more = [f"{len(problems) - MOST_MESSAGES} more differ."] * (len(problems) > MOST_MESSAGES)
        remedy = "The policy does not fit this case. Run it on the case that it was trained on, or train a new one."
        raise InputError(*problems[:MOST_MESSAGES], *more, remedy)
