"""Periods, scenarios and outcomes, and the value of each series at each of them."""
