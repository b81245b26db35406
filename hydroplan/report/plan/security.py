"""N-1 security: which outage binds which line, and which outages were skipped."""

from collections.abc import Iterator

import pandas as pd

from hydroplan.case.names import listed
from hydroplan.report.document import Section, Table
from hydroplan.report.plan.averages import hours
from hydroplan.report.words import amount, counted, per
from hydroplan.results import Result

MOST_LISTED = 15
NOTE = "The value is what one more MW of the emergency limit would save, not discounted."


def security(result: Result) -> Section:
    if not (found := result._security):
        return Section("Security", [])
    pairs = found.binding.groupby(["outage", "line", "direction"], as_index=False).agg(
        {"hours_at_limit": "sum", "limit_mw": "max", "value_per_mw": "sum"}
    )
    pairs["hours_at_limit"] /= hours(result).sum()
    pairs = pairs.sort_values(["value_per_mw", "hours_at_limit"], ascending=False, kind="stable")
    factor = amount(result.built.case.settings["emergency_factor"], "%")
    text = f"After the loss of any one line, every other stays within {factor} of its capacity."
    if found.broken:
        text = f"The plan is not secure: it overloads {counted(len({line for _, line in found.broken}), 'line')}."
    if len(pairs):
        lost, line = pairs.iloc[0][["outage", "line"]]
        text += (
            f" That holds back {counted(pairs['line'].nunique(), 'line')}, above all {line}, for the loss of {lost}."
        )
    else:
        text += " No outage brings a line to that limit."
    if found.skipped:
        text += (
            f" The loss of {listed(found.skipped, MOST_LISTED)} would split the network, and is not guarded against."
        )
    units = {"hours_at_limit": "%", "limit_mw": "MW", "value_per_mw": per(result.currency, "MW")}
    title = "Which outage binds which line" + f": the first {MOST_LISTED}" * (len(pairs) > MOST_LISTED)
    table = Table("binding_outages", title, pairs.head(MOST_LISTED), units, NOTE, in_workbook=False, in_csv=False)
    return Section("Security", [text, table] if len(pairs) else [text])


def in_detail(result: Result) -> Iterator[Table]:
    if found := result._security:
        units = {"hours_at_limit": "h", "flow_mw": "MW", "limit_mw": "MW", "value_per_mw": per(result.currency, "MW")}
        note = f"Each line that an outage brings to its limit. Hours and values are means over the paths. {NOTE}"
        yield Table("security", "Security in detail", found.binding, units, note, on_page=False)
        note = "The loss of these lines would split the network, so the plan does not guard against it."
        yield Table(
            "skipped_outages", "Skipped outages", pd.DataFrame({"line": found.skipped}), {}, note, on_page=False
        )
