"""Settings that contradict the case, or would have no effect on it."""

import os
import re
from pathlib import Path

from hydroplan.case.checks.buffer_rules import check_buffer
from hydroplan.case.checks.draft import SUPPLY_SHEETS, Draft
from hydroplan.case.checks.investment import warn_of_investment
from hydroplan.case.checks.needs import warn_of_unmet_needs
from hydroplan.case.limits import UPLOADED
from hydroplan.case.names import label, listed, quoted
from hydroplan.case.schema import SETTINGS

# Each of these counts only where another setting has the given value; None stands for any value.
_DEPENDS_ON: dict[str, tuple[str, object]] = {
    "cvar_weight": ("risk", "cvar"),
    "loss_segments": ("losses", True),
    "reserve_shortfall_cost_per_mw": ("reserve_margin", None),
    "reserve_excess_cost_per_mw": ("reserve_margin", None),
    "par_max_order": ("inflow_model", "par"),
    "par_regions": ("inflow_model", "par"),
    "negative_inflow_cost_per_mwh": ("inflow_model", "par"),
    "markov_states": ("inflow_model", "markov"),
    "tree_shape": ("inflow_model", "tree"),
}


def check_settings(draft: Draft, folder: Path | None) -> None:
    """Also puts tree_shape in its one spelling, and makes end_policy absolute, starting from the case's `folder`."""
    check_buffer(draft)
    settings, errors = draft.settings, draft.findings.errors
    if (
        settings["inflow_model"] != "independent"
        and not draft["Inflow history"].size
        and "Inflow history" not in draft.lost
    ):
        errors.append(
            f"{draft.setting_at('inflow_model')}: {settings['inflow_model']} is fitted to the sheet Inflow history, "
            "which is missing or empty. Add the record, or leave this blank."
        )
    if shape := settings["tree_shape"]:
        settings["tree_shape"] = re.sub(r"\s*[xX×*]\s*", "x", shape)
        if not re.fullmatch(r"[1-9][0-9]{0,5}(x[1-9][0-9]{0,5})*", settings["tree_shape"]):
            errors.append(
                f"{draft.setting_at('tree_shape')}: {quoted(shape)} is not a shape. Enter whole numbers, as in 4x3x2."
            )
    if settings["end_policy"] and os.environ.get(UPLOADED):
        errors.append(
            f"{draft.setting_at('end_policy')}: the app opens no folder that a case names. Use hydroplan run."
        )
    elif policy := settings["end_policy"]:
        # A path on the command line starts from where the command is typed.
        start = Path() if folder is None or "end_policy" in draft.overridden else folder
        try:
            settings["end_policy"] = str((start / policy.replace("\\", "/")).resolve())
        except (OSError, ValueError):
            errors.append(
                f"{draft.setting_at('end_policy')}: {quoted(policy)} is not a path. Name the policy's folder."
            )


def warn_of_idle_settings(draft: Draft) -> None:
    """For a case with no errors."""
    settings = draft.settings

    def idle(name: str, reason: str) -> None:
        if settings[name] != SETTINGS[name].default:
            draft.findings.warnings.append(f"{draft.setting_at(name)}: this has no effect, as {reason}.")

    for name, (switch, needed) in _DEPENDS_ON.items():
        is_on = settings[switch] is not None if needed is None else settings[switch] == needed
        switched_off_on_purpose = switch in draft.overridden and name not in draft.overridden
        if not is_on and not switched_off_on_purpose:
            idle(
                name,
                f"{switch} is {'blank' if needed is None else 'not ' + label('yes' if needed is True else needed)}",
            )
    lines = draft["Lines"]
    can_fail = any(draft.ever(sheet, "forced_outage_rate").any() for sheet in ("Generators", "Hydro plants", "Lines"))
    lossy = (lines["resistance_pu"] > 0) & lines.has("reactance_pu")
    closable = any(draft[sheet].filled("may_retire").any() for sheet in SUPPLY_SHEETS)
    assert draft.timeline
    draws = draft.timeline.draws
    uncertain = (
        len(draws.period) > draws.period[-1] + 1 or draft.record or (can_fail and settings["outages"] == "random")
    )
    for name, matters, reason in (
        ("unserved_cost_per_mwh", not draft["Deficit"].size, "the sheet Deficit replaces it"),
        ("losses", lossy.any(), "no line has both a resistance_pu and a reactance_pu"),
        ("line_security_factor", lines.size, "there are no lines"),
        ("commitment", draft.has_commitment_data.any(), "no generator has min_stable_mw, a no-load or a start cost"),
        ("co2_price_per_t", draft.ever("Generators", "co2_t_per_mwh").any(), "no generator has a co2_t_per_mwh"),
        ("investment_timing", draft.has_candidates or closable, "there are no candidates"),
        ("outages", can_fail, "nothing has a forced_outage_rate"),
        ("risk", uncertain, "nothing is uncertain"),
    ):
        if not matters:
            idle(name, reason)
    _warn_of_idle_columns(draft)
    warn_of_unmet_needs(draft)
    warn_of_investment(draft)


def _warn_of_idle_columns(draft: Draft) -> None:
    settings, warnings = draft.settings, draft.findings.warnings
    units, lines, years, lakes = (draft[sheet] for sheet in ("Generators", "Lines", "Years", "Reservoirs"))
    if settings["commitment"] == "none" and "commitment" not in draft.overridden and draft.has_commitment_data.any():
        warnings.append(
            "Generators: min_stable_mw, no_load_cost_per_h and start_cost "
            f"({listed(units.names[draft.has_commitment_data].tolist(), 3)}) "
            "have no effect, as the setting commitment is none. Set it to relaxed or integer."
        )
    if settings["losses"]:
        link = (lines["resistance_pu"] > 0) & ~lines.has("reactance_pu")
        draft.warn(lines, link, "resistance_pu", "has no effect on a controllable link. Give it a loss_share.")
    if not draft.has_candidates:
        draft.warn(
            years, years.has("investment_budget"), "investment_budget", "has no effect, as there are no candidates."
        )
    if not draft.ever("Generators", "co2_t_per_mwh").any():
        draft.warn(years, years.has("co2_cap_t"), "co2_cap_t", "has no effect, as no generator has a co2_t_per_mwh.")
    if settings["end_policy"]:
        draft.warn(
            lakes,
            lakes.filled("final_value") != 0,
            "final_value",
            "end_policy values the same water. Keep one of them.",
        )
    if draft["Buses"].filled("demand_share").any() and "total" not in draft["Demand"].components:
        warnings.append("Buses: demand_share has no effect, as Demand has no column total.")
    buses = draft["Buses"]
    used = {*lines["from_bus"], *lines["to_bus"], *draft["Demand"].components}
    used.update(bus for sheet in SUPPLY_SHEETS for bus in draft.bus_of(sheet))
    idle = [row for row, bus in enumerate(buses.names) if bus not in used and not buses["demand_share"][row] > 0]
    warnings += buses.messages(idle, "bus", lambda row: f"{quoted(buses.names[row])} has no line, supply or demand.")
