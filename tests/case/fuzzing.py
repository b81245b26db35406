"""Damaged copies of sound files, each made from a seed. To try many: python -m tests.case.fuzzing FIRST LAST."""

import datetime
import re
import sys
import tempfile
import traceback
import zipfile
from pathlib import Path
from random import Random

import xlsxwriter

from hydroplan import pipeline
from hydroplan.case import check_case, load_case
from hydroplan.errors import InfeasibleError, InputError
from hydroplan.options import Options
from hydroplan.program.smps import read_smps
from hydroplan.report.system import describe, short_form
from tests.case.test_matpower import TEXT as MATPOWER
from tests.program.test_smps import CORE, STOCH, TIME, stoch, with_sections

SHEETS = {
    "Settings": "setting,value\nunserved_cost_per_mwh,900\ncommitment,integer\ndiscount_rate,0.05",
    "Periods": "period,block,hours,year,season\na,hi,244,2030,Jan\na,lo,500,2030,Jan\nb,hi,672,2030,Feb\nTotal,,1416,,",
    "Buses": "bus,demand_share\nN,0.4\nS,0.6",
    "Lines": "line,from_bus,to_bus,reactance_pu,capacity_mw\nL,N,S,0.1,500",
    "Generators": "generator,bus,capacity_mw,cost_per_mwh,min_stable_mw,annual_cost_per_mw\nG,N,90,20,9,\nW,S,0,1,,900",
    "Reservoirs": "reservoir,unit,inflow_unit,max_storage,downstream\nUp,hm3,m3/s,400,Low\nLow,hm3,,10,",
    "Hydro plants": "plant,bus,reservoir,capacity_mw,kwh_per_m3,pump_mw\nH,N,Up,100,0.4,20\nK,S,Low,60,0.2,",
    "Scenarios": "scenario,probability,branches_at\nx,0.5,b\ny,0.5,b",
    "Demand": "period,scenario,total\n,,120\nb,y,150",
    "Availability": "period,a,b\nG,0.9,0.8",
    "Inflows": "period,Up,Low\na,50,20",
    "Inflow history": "year,season,Up,Low\n1990,Jan,40,9\n1990,Feb,45,8\n1991,Jan,60,7\n1991,Feb,55,12",
}
WORDS = re.findall(
    r"[^ ]+",
    "0 -1 1 2 1e308 -1e308 1e-320 1e19 9999999999 nan inf -inf Inf 1,5 1.079 5% 744:00 99999999:00 #REF! =1+1 NA - "
    "Total Name period year date block season total a b G Up Low N hm3 GWh yes 2030-01-01 31/02/2030 1990/91 ( ) [ ] "
    "{ } ' \" ; , % $ * ... é ٣ ² \x00 \u202e ROWS RHS ENDATA BL SC UP MARKER INDEP mpc.dcline = function",
)
CELLS = (
    *(0, -1, 0.5, 1e308, -1e308, 1e-320, 2**63, True, None, " ", "x" * 400, *WORDS),
    *(datetime.datetime(2030, 1, 1), datetime.datetime(9999, 12, 31), datetime.time(1), datetime.timedelta(days=31)),
)
EXTREMES = ("0", "0", "", "1", "-1", "2", "0.999999999", "1e-12", "1e-320", "1e6", "1e18", "-1e18", "1e300", "Inf")
DC_LINE = "mpc.dcline = [1 2 1 0 0 0 0 1 1 5 60 0 0 0 0 1 0.05];\n"
FORMATS = ("General", "General", "0%", "[h]:mm", "h:mm", "yyyy-mm-dd", "@")
TOKEN = re.compile(r"[\w.+-]+|\s+|.", re.DOTALL)


def garbled(text, dice):
    pieces = TOKEN.findall(text) if dice.random() < 0.7 else text.splitlines(keepends=True)
    if not pieces:
        return text
    at = dice.randrange(len(pieces))
    others = [[], [pieces[at]] * 2, [dice.choice(pieces)], [dice.choice(WORDS)], [dice.choice(WORDS), pieces[at]]]
    pieces[at : at + 1 if dice.random() < 0.95 else None] = dice.choice([*others, [dice.choice(WORDS)]])
    return "".join(pieces)


def _save_texts(folder, texts, dice):
    for _ in range(dice.choice([1, 1, 2, 4])):
        name = dice.choice(list(texts))
        texts[name] = garbled(texts[name], dice)
    for name, text in texts.items():
        encoding = dice.choice(["utf-8"] * 9 + ["utf-16", "cp1252", "mac_roman"]) if name.endswith("csv") else "utf-8"
        (folder / name).write_bytes(text.encode(encoding, "replace"))


def _save_cells(path, dice, damages):
    sheets = {name: [line.split(",") for line in text.split("\n")] for name, text in SHEETS.items()}
    with xlsxwriter.Workbook(path, {"strings_to_numbers": True, "nan_inf_to_errors": True, "in_memory": True}) as book:
        tabs = {name: book.add_worksheet(name) for name in sheets}
        for name, rows in sheets.items():
            for number, row in enumerate(rows):
                tabs[name].write_row(number, 0, row)
        tabs["Periods"].write_formula("C5", "=SUM(C2:C4)", None, 1416)
        for _ in range(damages):
            rows = sheets[name := dice.choice(list(sheets))]
            row, column = dice.randrange(len(rows) + 1), dice.randrange(len(rows[0]) + 1)
            style = book.add_format({"num_format": dice.choice(FORMATS)})
            if dice.random() < 0.1 and not tabs[name].merge:
                tabs[name].merge_range(row, column, row + 1, column + dice.randrange(2), "")
            tabs[name].write(row, column, dice.choice(CELLS), style)
    return path


def cells(folder, dice):
    return _save_cells(folder / "c.xlsx", dice, dice.choice([1, 1, 2, 5]))


def package(folder, dice):
    with (
        zipfile.ZipFile(_save_cells(folder / "c.xlsx", dice, 0)) as sound,
        zipfile.ZipFile(folder / "d.xlsx", "w") as to,
    ):
        damaged = dice.choice([name for name in sound.namelist() if "theme" not in name and "docProps" not in name])
        for name in sound.namelist():
            text = sound.read(name).decode()
            if name == damaged:  # mostly within values, so that it is still XML
                spot = dice.choice(list(re.finditer(r'(?<==")[^"]*|(?<=>)[^<>]+(?=<)', text)))
                other = dice.choice([*WORDS, "A1:XFD1048576", "XFD9", "A:A", "s", "d", "e", "b", ""])
                text = text[: spot.start()] + other + text[spot.end() :] if dice.random() < 0.9 else garbled(text, dice)
            to.writestr(name, text)
    return folder / "d.xlsx"


def csv(folder, dice):
    _save_texts(folder, {f"{name}.csv": text for name, text in SHEETS.items()}, dice)
    return folder


def dated(folder, dice):
    days = [datetime.date(2030, 1, 1) + datetime.timedelta(day) for day in range(14)]
    texts = {f"{name}.csv": SHEETS[name] for name in ("Buses", "Lines", "Generators", "Reservoirs", "Hydro plants")}
    for name, text in texts.items():
        (folder / name).write_text(text)
    months = ",".join(datetime.date(2030, month, 1).strftime("%b") for month in range(1, 13))
    texts = {
        "Settings.csv": "setting,value\nstart,2030-01-01\nend,2030-01-14\nperiod_length,week",
        "Demand.csv": "date,total\n,MW\n" + "".join(f"{day:%d/%m/%Y},{80 + day.day}\n" for day in days),
        "Inflow history.csv": f"reservoir,year,{months}\nUp,1990{',40' * 12}\nUp,1991{',55' * 12}\n",
    }
    _save_texts(folder, texts, dice)
    return folder


def numbers(folder, dice):
    """Odd values mostly pass the reader, and so reach the checks behind it."""
    texts = (
        {f"{name}.csv": text for name, text in SHEETS.items()} if dice.random() < 0.7 else {"c.m": MATPOWER + DC_LINE}
    )
    for _ in range(dice.choice([1, 2, 3])):
        text = texts[name := dice.choice(list(texts))]
        spot = dice.choice(list(re.finditer(r"(?<![\w.])[\d.]+(?![\w.])|$", text)))
        texts[name] = text[: spot.start()] + dice.choice(EXTREMES) * bool(spot[0]) + text[spot.end() :]
    for name, text in texts.items():
        (folder / name).write_text(text)
    return folder / "c.m" if "c.m" in texts else folder


def matpower(folder, dice):
    _save_texts(folder, {"c.m": MATPOWER + DC_LINE}, dice)
    return folder / "c.m"


def smps(folder, dice):
    blocks = stoch("BLOCKS DISCRETE\n BL B THEN .75\n RHS NEED 2\n BL B THEN .25\n RHS NEED 10\n UP B LATE 8")
    tree = stoch("SCENARIOS\n SC A ROOT .75 NOW\n RHS NEED 2\n SC B A .25 THEN\n RHS NEED 10")
    core = with_sections("RANGES\n R NEED 9\nBOUNDS\n UP B LATE 9 $ a comment", CORE)
    _save_texts(folder, {"p.cor": core, "p.tim": TIME, "p.sto": dice.choice([STOCH, blocks, tree])}, dice)
    return folder


KINDS = (cells, package, csv, dated, numbers, matpower, smps)


def is_read(kind, seed, folder, build=False):
    """False for a clear refusal. Any other failure is raised."""
    path = kind(folder, Random(f"{kind.__name__} {seed}"))
    try:
        if kind is smps:
            read_smps(path).program()
        elif build:
            short_form(describe(pipeline.prepare(path, Options(), {}).model.case))
        else:
            check_case(load_case(path))
    except (InputError, InfeasibleError):
        return False
    return True


if __name__ == "__main__":
    for seed in range(*map(int, sys.argv[1:3])):
        for kind in KINDS:
            with tempfile.TemporaryDirectory() as folder:
                try:
                    is_read(kind, seed, Path(folder), build=seed % 10 == 0)
                except Exception:
                    print(kind.__name__, seed, traceback.format_exc(limit=-2))
