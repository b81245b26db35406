"""The horizon."""

from math import inf

from hydroplan.case.schema.columns import Column, Sheet
from hydroplan.case.schema.common import year

PERIODS = Sheet(
    "Periods",
    "The horizon: one row per period and block, in time order.",
    (
        Column("period", "Name of the period", kind="name", required=True),
        Column("block", "Load level, or step in time, within the period", kind="name", blank="one block"),
        Column("hours", "Duration of the block, summed over all repeats", "h", required=True, above_minimum=True),
        year("year", "Calendar year of the period", "all periods are of one year"),
        Column("season", "Label that ties the period to seasonal series and the record", kind="name", blank="none"),
        Column("repeats", "How often the period's run of blocks recurs", default=1.0, above_minimum=True),
    ),
    ("period", "block"),
)
YEARS = Sheet(
    "Years",
    "Weights, growth and limits of the modelled years.",
    (
        year("year", "A year of Periods"),
        Column("weight", "Calendar years that it stands for", "years", "whole", default=1, minimum=1, maximum=1000),
        Column(
            "demand_growth",
            "Growth of all demand per calendar year since the modelled year before; once for the first",
            "share/year",
            default=0.0,
            minimum=-1,
            above_minimum=True,
        ),
        Column("investment_budget", "Cap on the annual cost of what is built that year", "currency/year", blank="none"),
        Column("min_capacity_mw", "Floor on installed generators and hydro plants", "MW", blank="none"),
        Column("co2_cap_t", "Cap on the year's emissions, on every path", "t/year", blank="none", minimum=-inf),
        Column(
            "cost_weight",
            "What the year's costs are multiplied by",
            blank="from weight and discount_rate",
            above_minimum=True,
        ),
    ),
    ("year",),
)

DECLARED = (
    PERIODS,
    YEARS,
)
