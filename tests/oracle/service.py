"""The share of a period in which existing capacity serves."""

from datetime import datetime, timedelta

EXISTING = ("capacity_mw", "reverse_capacity_mw", "energy_mwh", "must_run_mw", "pump_mw", "fixed_cost_per_h")


def share_in_service(case, row, period, lap=0):
    """A buffer year keeps what serves as the horizon ends."""
    period, hours = (case.periods()[-1], 1) if lap else (period, period.total_hours)

    def share_after(moment):
        if not isinstance(moment, str):
            return float(period.year >= moment)
        periods = case.periods()
        gone = sum(other.total_hours for other in periods[: periods.index(period)] if other.year == period.year)
        ends = datetime(period.year, 1, 1) + timedelta(hours=case.opening_hour(period.year) + gone + period.total_hours)
        return min(max((ends - datetime.fromisoformat(moment)) / timedelta(hours=hours), 0), 1)

    begun = share_after(row["in_service"]) if "in_service" in row else 1
    return begun - (share_after(row["retires"]) if "retires" in row else 0)
