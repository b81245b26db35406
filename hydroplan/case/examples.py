"""The example cases that ship with hydroplan."""

from pathlib import Path

from hydroplan.case.names import fold, quoted, suggestion
from hydroplan.errors import InputError

EXAMPLES = {
    "river_basin": "A synthetic cascade of five reservoirs over 52 weeks, with wind, gas and 30 years of record",
    "cascade": "Two synthetic dams with head, a canal and an environmental flow, over a year of months",
    "nine_bus": "Nine buses, seven thermal units and four lakes over three periods, with known inflows",
    "nine_bus_uncertain": "The same, with dry, normal or wet inflows in the second and third periods",
    "expansion": "Which of four generators to build, under a budget, before peak demand is known",
    "gas_storage": "How much gas to store this year against a colder, dearer one",
    "transmission_expansion": "Which lines to build among six synthetic buses, before the wind farms' size is known",
    "ten_year_expansion": "Wind, solar and batteries for the synthetic river basin, over ten years and ten scenarios",
}
FOLDERS = {"raw_files": "CSV files of two synthetic lakes, with hourly load and wind and daily gauges, as published"}


def example_folder(name: str) -> Path | None:
    """Of an example that is a folder of CSV files."""
    return next((_shipped(example) for example in FOLDERS if fold(example) == fold(name)), None)


def example_path(name: str) -> Path:
    found = next((example for example in EXAMPLES if fold(example) == fold(name.removesuffix(".xlsx"))), None)
    if found is None:
        raise InputError(f"There is no example {quoted(name)}. {suggestion(name, EXAMPLES | FOLDERS)}")
    return _shipped(f"{found}.xlsx")


def _shipped(name: str) -> Path:
    """Inside the package once it is installed, beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    installed = package / "data" / name
    return installed if installed.exists() else package.parent / "data" / installed.name
