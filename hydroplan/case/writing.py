"""Writing a case as a workbook or as a folder of CSV files, so that reading it gives the same case."""

from pathlib import Path

import pandas as pd

from hydroplan.case.case import Case


def write_case(case: Case, path: Path) -> None:
    frames = {"Settings": pd.DataFrame(case.settings.items(), columns=["setting", "value"]), **case.tables}
    with pd.ExcelWriter(path) as workbook:
        for name, frame in frames.items():
            frame.to_excel(workbook, sheet_name=name, index=frame.index.name is not None)
