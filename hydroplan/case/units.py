"""Conversions between the units of a case."""

HOURS_PER_YEAR = 8760
LONGEST_YEAR_H = 53 * 168
HM3_PER_M3S_HOUR = 3600 / 1e6
MW_PER_M3S_M = 0.00981  # of water that falls without loss
MWH_PER_UNIT = {"MWh": 1.0, "GWh": 1000.0}
