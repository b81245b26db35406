"""The same case for a system of another size, in another currency. Its optimum is the old one times both factors."""

from tests.oracle.plain import Plain
from tests.oracle.series import KEYS, SERIES

PRICES = ("price", "final_value", "shortfall_cost", "spill_cost", "storage_cost", "co2_price_per_t")
SUMS = ("investment_budget", "annual_cost", "start_cost")


def rescaled(case, power, money):
    def factor(column):
        if column in SUMS or column.endswith("cost_per_h"):
            return power * money
        if column in PRICES or "cost_per_mw" in column:
            return money
        amounts = ("_mw", "_mva", "_storage", "min_release", "max_purchase", "co2_cap_t")
        return power if column.endswith(amounts) or column in ("Demand", "Inflows", "Inflow history") else None

    def scaled(sheet, row):
        by_component = sheet in (*SERIES, "Inflow history")
        factors = {
            column: factor(sheet.split(".")[-1] if by_component and column not in (*KEYS, "year") else column)
            for column in row
        }
        return {column: cell * factors[column] if factors[column] else cell for column, cell in row.items()}

    sheets = {sheet: [scaled(sheet, row) for row in rows] for sheet, rows in case.sheets.items()}
    return Plain(sheets, scaled("Settings", {"base_mva": 100} | case.settings))
