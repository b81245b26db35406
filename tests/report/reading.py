"""Small results to report on, and ways to read a report as its user would."""

import html
import json
import os
import re
import shutil
import subprocess
from functools import cache

import pandas as pd
import pytest

from tests.model.cases import case_of, solve

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome", "msedge")
QUIET = "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"


@cache
def dry_or_wet():
    return solve(dry_or_wet_case())


def dry_or_wet_case():
    """Two periods of 10 h and 100 MW. The lake holds 600 MWh, and gains 100 (dry, 25%) or 800 (wet) in the second.

    Gas gives up to 50 MW at 40 in the first period and 60 in the second, so the first needs 500 MWh of water and the
    rest is kept. Dry: 200 MWh of water, 500 of gas, 300 unserved at 1000. Wet: 900 of water, 100 of gas.
    """
    return case_of(
        {"name": "Dry or wet", "currency": "EUR", "unserved_cost_per_mwh": 1000},
        Periods="period,hours; p1,10; p2,10",
        Demand="total; 100",
        Generators="generator,technology,capacity_mw,cost_per_mwh; gas,Gas,50,40",
        Generators__cost_per_mwh="period,gas; p2,60",
        Reservoirs="reservoir,unit,max_storage,initial_storage; lake,MWh,2000,600",
        Hydro_plants="plant,reservoir,capacity_mw; turbine,lake,100",
        Scenarios="scenario,probability,branches_at; dry,0.25,p2; wet,0.75,p2",
        Inflows="period,scenario,lake; p1,,0; p2,dry,100; p2,wet,800",
    )


def table(folder, name):
    return pd.read_csv(folder / "tables" / f"{name}.csv", keep_default_na=False, na_values=[""])


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def page_text(page):
    source = re.sub(r"<(script|style)\b.*?</\1>", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", source)).split())


def in_browser(page, script, scratch):
    """What `script`, the body of a function, returns when it is run on the loaded page."""
    browser = next(filter(None, map(shutil.which, BROWSERS)), None)
    if browser is None:
        pytest.skip("no Chromium, Chrome or Edge on PATH")
    probe = f"""<script>
        const found = JSON.stringify((() => {{ {script} }})());
        document.body.replaceChildren(Object.assign(document.createElement("pre"), {{textContent: found}}));
    </script></body>"""
    copy = scratch / "probed.html"
    copy.write_text(page.read_text(encoding="utf-8").replace("</body>", probe), encoding="utf-8")
    as_root = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    flags = ["--headless", *QUIET.split(), "--disable-sync", f"--user-data-dir={scratch / 'profile'}", *as_root]
    shown = subprocess.run([browser, *flags, "--dump-dom", copy.as_uri()], capture_output=True, timeout=180, check=True)
    found = re.search(r"<pre>(.*)</pre>", shown.stdout.decode(), re.DOTALL)
    assert found, "the page's script failed"
    return json.loads(html.unescape(found[1]))
