"""Make the manual's pictures again, from the shipped examples: python -m studies.pictures

It follows docs/tutorial.md in a temporary folder, and needs Chromium, Chrome or Edge on PATH.
"""

import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from PIL import Image, ImageOps

from hydroplan.cli import execute

DOCS = Path(__file__).parents[1] / "docs"
BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome", "msedge")
QUIET = "--disable-gpu --no-first-run --disable-background-networking --disable-component-update --hide-scrollbars"
ONLY_THE_OPENING = "<style>nav, section:not(#answer) { display: none; }</style></head>"
BRIEFLY = ("--iterations", "200", "--gap", "0", "--simulations", "300")
MARGIN_PX = 16


def hydroplan(*arguments: str | Path) -> None:
    if status := execute([str(argument) for argument in arguments]):
        raise SystemExit(status)


def keep(source: Path, name: str) -> None:
    """Without its white border, and in few colours, so that the repository stays small."""
    image = Image.open(source).convert("RGB")
    image = ImageOps.expand(image.crop(ImageOps.invert(image).getbbox()), MARGIN_PX, "white")
    image.quantize(128, Image.Quantize.MAXCOVERAGE).save(DOCS / "pictures" / name, optimize=True)


def opening(folder: Path, browser: str) -> Path:
    """A screenshot of a report down to its first section."""
    page, shot = folder / "opening.html", folder / "opening.png"
    page.write_text((folder / "report.html").read_text("utf-8").replace("</head>", ONLY_THE_OPENING), "utf-8")
    as_root = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    flags = ["--headless", *QUIET.split(), *as_root, f"--user-data-dir={folder / 'profile'}", "--window-size=1040,1400"]
    subprocess.run([browser, *flags, f"--screenshot={shot}", page.as_uri()], capture_output=True, check=True)
    return shot


def make(work: Path, browser: str) -> None:
    lakes, checked, run, study, basin = (work / name for name in ("lakes", "checked", "run", "study", "basin"))
    hydroplan("new", lakes, "--example", "raw_files")
    hydroplan("check", lakes, "--out", checked)
    keep(checked / "figures/load_duration.png", "load_duration.png")

    hydroplan("run", lakes, "--out", run)
    keep(opening(run, browser), "report.png")
    keep(run / "figures/storage.png", "lakes.png")

    variants = re.search(r'Variants.csv"\n(.*?)```', (DOCS / "tutorial.md").read_text("utf-8"), re.DOTALL)
    assert variants
    (lakes / "Variants.csv").write_text(variants[1], "utf-8")
    hydroplan("study", lakes, "--out", study, "--workers", "1")
    keep(opening(study, browser), "study.png")

    hydroplan("run", DOCS.parent / "data/river_basin.xlsx", "--out", basin, *BRIEFLY)
    keep(basin / "figures/stored_energy.png", "storage.png")


if __name__ == "__main__":
    found = next(filter(None, map(shutil.which, BROWSERS)), None)
    if found is None:
        raise SystemExit("Put Chromium, Chrome or Edge on PATH.")
    with tempfile.TemporaryDirectory() as scratch:
        make(Path(scratch), found)
