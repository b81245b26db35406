"""Rules on least output, the state at the start, and links that gain."""

import numpy as np

from hydroplan.arrays import Bools, Floats
from hydroplan.case.checks.draft import Draft
from hydroplan.case.schema.stores import LEVEL_SHARES


def check_operation(draft: Draft) -> None:
    if draft["Generators"].size:
        _taking(draft)
        _at_the_start(draft)
        _switching(draft)
    if draft["Lines"].size:
        _gains(draft)
    stores = draft["Batteries"]
    crossed = stores.filled(LEVEL_SHARES.floor) > stores.filled(LEVEL_SHARES.ceiling)
    draft.refuse(stores, crossed, LEVEL_SHARES.floor, f"is above {LEVEL_SHARES.ceiling}. Correct one of them.")


def _is_ever_negative(draft: Draft, sheet: str, column: str) -> Bools:
    series = draft[f"{sheet}.{column}"]
    named = [name for name in series.components if (series[name] < 0).any()]
    return np.asarray((draft[sheet][column] < 0) | np.isin(draft[sheet].names, named))


def _is_committed(draft: Draft) -> Bools:
    return draft.has_commitment_data & (draft.settings["commitment"] != "none")


def _taking(draft: Draft) -> None:
    units, takes = draft["Generators"], _is_ever_negative(draft, "Generators", "min_output_share")
    text = "is negative, so this generator takes power, and cannot be committed or burn a fuel. Split it in two."
    draft.refuse(units, takes & (_is_committed(draft) | units.has("fuel")), "min_output_share", text)


def _at_the_start(draft: Draft) -> None:
    units, committed = draft["Generators"], _is_committed(draft)
    running, unknown = units["initial_units"], ~units.has("initial_units")
    text = "is blank, but there is an {}. Enter the units that run at the start, or 0."
    draft.refuse(units, units.has("initial_state_h") & unknown, "initial_units", text.format("initial_state_h"))
    wrong = committed & units.has("initial_output_mw") & unknown & ~units.has("initial_state_h")
    draft.refuse(units, wrong, "initial_units", text.format("initial_output_mw"))
    if draft.settings["commitment"] == "integer":
        text = "is not whole, but the setting commitment is integer. Round it."
        draft.refuse(units, running % 1 > 0, "initial_units", text)
    if draft.settings["commitment"] != "none":
        text = "has no effect, as a unit with no min_stable_mw, no-load, start or stop cost is not committed."
        draft.warn(units, ~unknown & ~committed, "initial_units", text)


def _switching(draft: Draft) -> None:
    if draft.settings["outages"] == "random":
        fails = _is_committed(draft) & draft.ever("Generators", "forced_outage_rate")
        text = "cannot hold for a unit that fails at random. Leave it blank, or set outages to derate."
        for header in ("start_ramp_share", "stop_ramp_share"):
            draft.refuse(draft["Generators"], fails & draft.is_given("Generators", header), header, text)


def _gains(draft: Draft) -> None:
    """Flow both ways at once would make power from nothing."""
    lines, gains = draft["Lines"], _is_ever_negative(draft, "Lines", "loss_share")

    def is_zero(column: str) -> Bools:
        values: Floats = lines[column]
        return (values == 0) & ~draft.ever("Lines", column)

    one_way = is_zero("reverse_rating_share") | (is_zero("reverse_capacity_mw") & ~(draft.most_new_mw("Lines") > 0))
    text = "is negative, which only a one-way link such as a heat pump can be. Set reverse_rating_share to 0."
    draft.refuse(lines, gains & ~one_way, "loss_share", text)
