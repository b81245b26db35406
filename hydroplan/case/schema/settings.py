"""The settings that belong to no one subject."""

from math import inf

from hydroplan.case.schema.columns import Column, MoreSettings
from hydroplan.case.schema.common import choice, named_rows

FORMAT_VERSION = 1


_SETTINGS = (
    Column("format_version", "Version of the case format", kind="whole", default=FORMAT_VERSION, minimum=1),
    Column("name", "Title of the case in reports", kind="text", blank="the file's name"),
    Column("currency", "Label for money in reports", kind="text", blank="none"),
    Column("discount_rate", "Yearly discount rate", "share/year", default=0.0, minimum=-1, above_minimum=True),
    Column("unserved_cost_per_mwh", "Cost of demand that is not met", "currency/MWh", blank="none is allowed"),
    Column(
        "surplus_cost_per_mwh", "Cost of output beyond demand", "currency/MWh", blank="none is allowed", minimum=-inf
    ),
    choice(
        "blocks", "Whether blocks are levels from peak to valley, or follow in time", "load_levels", "chronological"
    ),
    Column("base_mva", "Base of the per-unit impedances", "MVA", default=100.0, above_minimum=True),
    Column("line_security_factor", "Multiplies every line's capacity", "share", default=1.0, above_minimum=True),
    Column("losses", "Whether lines with a resistance lose power", kind="yes_no", default=False),
    Column(
        "loss_segments",
        "Straight pieces in each line's loss curve",
        kind="whole",
        blank="automatic",
        minimum=1,
        maximum=1000,
    ),
    choice("commitment", "Whether units are committed, in fractions or whole", "none", "relaxed", "integer"),
    Column("reserve_margin", "Firm capacity needed beyond demand", "share", blank="no reserve"),
    Column("reserve_shortfall_cost_per_mw", "Cost of missing reserve", "currency/MW", blank="a hard limit"),
    Column("reserve_excess_cost_per_mw", "Cost of firm capacity beyond the margin", "currency/MW", default=0.0),
    Column("co2_price_per_t", "Price of emissions", "currency/t", default=0.0, minimum=-inf),
    choice(
        "investment_timing",
        "Whether later years' builds wait for news, or are fixed at the start",
        "adaptive",
        "upfront",
    ),
    choice("outages", "Whether forced outages scale capacity down, or strike at random", "derate", "random"),
    choice("risk", "How uncertain costs are weighed", "expectation", "cvar", "worst_case", "regret"),
    Column("cvar_level", "The tail is the costliest 1 − level", "share", default=0.95, maximum=1, below_maximum=True),
    Column("cvar_weight", "Weight of the tail against the mean", "share", default=0.5, maximum=1),
    choice("inflow_model", "How Inflow history is used", "independent", "auto", "par", "markov", "tree"),
    Column("par_max_order", "Most lags that par may use", kind="whole", default=6, maximum=60),
    Column(
        "par_regions",
        "Regions whose summed inflows par looks back on; 0 for each river's own",
        kind="whole",
        maximum=100,
        blank="8 above 20 rivers, else 0",
    ),
    Column("markov_states", "Number of wet-to-dry states of markov", kind="whole", default=3, minimum=1, maximum=100),
    Column("tree_shape", "Branches at each branching of tree, such as 4x3x2", kind="text", blank="automatic"),
    Column(
        "negative_inflow_cost_per_mwh",
        "Cost of making up for a negative inflow under par",
        "currency/MWh",
        blank="automatic",
    ),
    Column("end_policy", "Folder of a stored policy that values the water left at the end", kind="text", blank="none"),
)
SETTINGS_SHEET = named_rows(
    "Settings", "setting", "Choices that hold for the whole case.", Column("value", "Its value", kind="any")
)

DECLARED = (SETTINGS_SHEET, MoreSettings(_SETTINGS))
