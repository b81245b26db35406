"""A synthetic NEWAVE deck of 14 months, from November 2030, with round numbers.

UPPER (REE 1, storage) ┄ FICT.UPPER (REE 2) → SKIPPED (not considered) → LOWER (run of river)        NEW (from 2031)
"""

import struct

import numpy as np

YEARS = (2030, 2031)
HEADINGS = "HEADING\nXXXX\n"
# By line of dger.dat.
SWITCHES = {
    "years": (3, 2),
    "month": (5, 11),
    "year": (6, 2030),
    "post": (8, 2),
    "order": (19, 1),
    "history": (20, 2026),
    "initial": (21, 1),
    "rate": (25, "10.0"),
    "maintenance": (32, 1),
    "trend": (33, 2),
    "losses": (36, 0),
    "yearly_levels": (39, 1),
    "uses": (40, 1),
    "curve": (42, 1),
    "groups": (46, 1),
    "added": (50, 1),
    "gas": (54, 1),
    "least_output": (56, 1),
    "cvar": (60, 1),
    "no_least_flow": (62, 0),
    "electrical": (63, 1),
    "turbined": (86, 1),
    "released": (87, 1),
    "canal": (98, 0),
}


def general(**changed):
    values = {line: changed.get(name, value) for name, (line, value) in SWITCHES.items()}
    return "Synthetic\n" + "".join(f"{'SWITCH':<21}{values.get(line, 0):>4}\n" for line in range(1, 100))


def months(label, value, start=7, width=7, gap=" ", digits=0):
    return f"{label:<{start}}" + gap.join(f"{own:{width}.{digits}f}" for own in np.broadcast_to(value, 12)) + "\n"


def yearly(value, **layout):
    return "".join(months(year, value, **layout) for year in YEARS)


def levels(*values, indent="   ", gap=" "):
    start = len(indent + gap) + 4
    labelled = ((indent + str(year) * (not at), value) for year in YEARS for at, value in enumerate(values))
    return "".join(months(label, value, start, 6, gap, 4) for label, value in labelled)


def register():
    """Each level is 100 m + 0.01 m per hm3, each area 10 km2, and each metre of net head gives 0.01 MW per m3/s."""
    content = bytearray(320 * 792)
    for code, name, volumes, machines, mw, m3s, tailwater_m, yields, regulation in (
        (1, "UPPER", (1000, 3000), 2, 100, 110, 19, 0.01, b"M"),
        (2, "FICT.UPPER", (1000, 3000), 2, 100, 110, 19, 0, b"M"),
        (3, "SKIPPED", (10, 10), 1, 10, 10, 50, 0.01, b"D"),
        (4, "LOWER", (900, 1100), 3, 50, 120, 59, 0.01, b"D"),
        (5, "NEW", (53.568, 53.568), 2, 10, 20, 49, 0.01, b"D"),
    ):
        for start, shape, *values in (
            (0, "12s", name.ljust(12).encode()),
            (40, "2f", *volumes),
            (64, "2f", 100, 0.01),
            (84, "f", 10),
            (104, "12i", *range(1, 13)),
            (152, "2i", 1, machines),
            (176, "f", mw),
            (516, "i", m3s),
            (536, "2f", yields, 1),
            (692, "f", tailwater_m),
            (708, "i", 5),
            (724, "2fi", 10, 20, 2),
            (787, "fc", sum(volumes) / 2, regulation),
        ):
            struct.pack_into(f"<{shape}", content, (code - 1) * 792 + start, *values)
    return bytes(content)


def flows():
    """Five years, of which the last two months lie within the study."""
    table = np.zeros((60, 320), "<i4")
    table[:, 0] = 100 + np.arange(60)
    table[:, 3], table[:, 4] = 2 * table[:, 0], 30
    return table.tobytes()


def files():
    hydro = (
        (1, "UPPER", 1, 0, 1, 50, "EX"),
        (2, "FICT.UPPER", 1, 3, 2, 50, "EX"),
        (3, "SKIPPED", 3, 4, 2, 0, "NC"),
        (4, "LOWER", 4, 0, 2, 0, "EX"),
        (5, "NEW", 5, 0, 2, 0, "NE"),
    )
    thermal = ((1, "COAL", 1, "EX"), (2, "LOWER", 2, "EE"), (3, "GONE", 2, "NC"))
    return {
        "caso.dat": "index.dat\n",
        "index.dat": f"{'GENERAL':<30}dger.dat\n{'SYSTEM':<30}markets.d30\n",
        "dger.dat": general(),
        "markets.d30": (
            f"DEFICIT\n{HEADINGS}   2\nCOST\n{HEADINGS}"
            + "".join(
                f"{code:4} {name:<12}0 1000.00 2000.00    0.00    0.00 0.100 0.900 0.000 0.000\n"
                for code, name in ((1, "WEST"), (2, "EAST"))
            )
            + f" 999\nINTERCHANGE\n{HEADINGS}   1   2               0\n{yearly(100)}\n{yearly(40)} 999\n"
            + f"DEMAND\n{HEADINGS}   1\n{yearly(200)}{months('POS', 200)}   2\n{yearly(100)}{months('POS', 100)} 999\n"
            + f"SMALL\n{HEADINGS}   2    1  EOL\n{yearly(10)}   2    2  EOL\n{yearly(4)} 999\n"
        ),
        "patamar.dat": (
            f"{HEADINGS}  2\nDURATION\n{HEADINGS}{levels(0.25, 0.75, indent='', gap='  ')}"
            f" SUBSISTEMA\nXXX\n{HEADINGS}   1\n{levels(1.3, 0.9)}   2\n{levels(1.0, 1.0)}9999\n"
            f" SUBSISTEMA\n{HEADINGS * 2}   1   2\n{levels(0.7, 1.1)}   2   1\n{levels(1.0, 1.0)}9999\n"
            f"{HEADINGS * 2}   2   1\n{levels(1.6, 0.8)}   2   2\n{levels(1.0, 1.0)}9999\n"
        ),
        "confhd.dat": HEADINGS
        + "".join(
            f"{code:5} {name:<12} {gauge:4}  {below:4} {ree:4} {full:6.2f}   {state}      1     2026     2029\n"
            for code, name, gauge, below, ree, full, state in hydro
        ),
        "hidr.dat": register(),
        "vazoes.dat": flows(),
        "vazpast.dat": f"{HEADINGS}PLAN\n"
        + "".join(months(f"{gauge:5}", flow, 18, 10, "", 2) for gauge, flow in ((1, 70), (4, 170), (5, 25))),
        "modif.dat": HEADINGS
        + (
            " USINA    1\n VAZMINT  12 2030 20\n VMAXT     1 2031  50.000 '%'\n VMAXT     3 2031 3000 'h'\n"
            " VMINT    11 2030  10.000 '%'\n TURBMINT 11 2030 15\n TURBMAXT 11 2030 150\n CDESVIO 4 7\n"
            " USINA    2\n VOLMAX   50.000 '%'\n"
            " USINA    4\n NUMMAQ   4 1\n VAZMIN                    12.5\n CFUGA     6 2031 69\n VAZMAXT 1 2031 900\n"
        ),
        "exph.dat": (
            f"COD\n{HEADINGS}   5 NEW          01/2031       1     50.0\n"
            f"{5:4}{'03/2031':>47}   10.0   1  1\n{5:4}{'05/2031':>47}   10.0   2  1\n9999\n"
        ),
        "ree.dat": f"REE\n{HEADINGS}   1 HILLS          1\n   2 PLAINS         2\n 999\n",
        "conft.dat": HEADINGS
        + "".join(f"{code:5} {name:<12}   {area:4}     {state}   {code:4}\n" for code, name, area, state in thermal),
        "term.dat": HEADINGS
        + "".join(
            f"{code:4} {name:<12}   100.  80.   10.00  50.00" + "  20.00" * 12 + "  50.00\n"
            for code, name, *_ in thermal
        ),
        "expt.dat": HEADINGS + "   2 POTEF    50.00 12 2030  6 2031\n   2 GTMIN     5.00  2 2031\n",
        "manutt.dat": HEADINGS + f"{'':17}  1COAL{'':14}1 16112030  46     50.00\n",
        "clast.dat": HEADINGS
        + "".join(f"{code:5} {name:<12} Coal         30.00   40.00\n" for code, name, *_ in thermal)
        + f" 9999\n{HEADINGS}    1     99.00  12 2030   1 2031\n",
        "adterm.dat": f"{HEADINGS}    1  COAL          1\n{'':22}{30:12.2f}{0:12.2f}\n 9999\n",
        "c_adic.dat": f"{HEADINGS}   1  WEST\n{yearly(10)}   1  WEST\n{yearly(5)} 999\n",
        "dsvagua.dat": HEADINGS
        + "".join(
            months(f"{year} {code:4}", value, 9, 7, "", 2)[:-1] + "    1\n"
            for code, value in ((1, -2), (1, -1), (2, -3), (3, -1), (4, 5))
            for year in YEARS
        )
        + "9999\n",
        "penalid.dat": HEADINGS
        + "".join(
            f" {kind:<13}{price:8.2f}{ree:17}\n"
            for kind, price in (("VAZMIN", 900), ("DESVIO", 3600), ("GHMIN", 800), ("TURBMN", 700))
            for ree in (1, 2)
        ),
        "curva.dat": (
            f"XXX\n   0  11   1\n{HEADINGS}   2        500.00\n 999\nCURVE\n{HEADINGS}"
            f"   2\n{yearly(20, start=6, width=5, digits=1)}9999\n"
        ),
        "agrint.dat": (
            f"GROUPS\n{HEADINGS}   1   2   1  0.5000\n 999\nLIMITS\n{HEADINGS}"
            "   1  12 2030             15.     -1.\n 999\n"
        ),
        "ghmin.dat": f"{HEADINGS}  4  12 2030  1    30.0\n  4   2 2031  0    10.0\n999\n",
        "re.dat": f"{HEADINGS}  1     1   4\n999\n{HEADINGS}  1 11 2030 12 2030 2     180.00\n999\n",
        "cvar.dat": f"{HEADINGS}        25.0   35.0\n",
    }


def write(folder, changed=None, spelling=str):
    """A file that is changed to None is left out."""
    folder.mkdir(exist_ok=True)
    for name, content in (files() | (changed or {})).items():
        if content is not None:
            (folder / spelling(name)).write_bytes(content if isinstance(content, bytes) else content.encode("latin-1"))
    return folder
