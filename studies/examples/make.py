"""Write the example workbooks in data/. From the top of the checkout: python -m studies.examples.make"""

from pathlib import Path

from hydroplan.case.schema import FORMAT_VERSION
from studies.examples.basin import river_basin, ten_year_expansion
from studies.examples.cascade import cascade
from studies.examples.raw_files import raw_files
from studies.examples.textbook import expansion, gas_storage, nine_bus, nine_bus_uncertain
from studies.examples.transmission import transmission_expansion

MAKERS = (
    river_basin,
    cascade,
    nine_bus,
    nine_bus_uncertain,
    expansion,
    gas_storage,
    transmission_expansion,
    ten_year_expansion,
)


def main() -> None:
    data = Path(__file__).resolve().parents[2] / "data"
    (data / "raw_files").mkdir(exist_ok=True)
    for sheet, text in raw_files().items():
        (data / "raw_files" / f"{sheet}.csv").write_bytes(text.encode())
    for make in MAKERS:
        case = make()
        case.settings["format_version"] = FORMAT_VERSION
        case.write(data / f"{make.__name__}.xlsx")


if __name__ == "__main__":
    main()
