"""The manual's commands and snippets run, page by page in an empty folder, and its links lead somewhere.

python                  is run, in one namespace for the page
console                 each `$ hydroplan` line is run, and must print the lines below it, numbers and `...` aside
toml title="x.toml"     is saved as that file, as is any other fence with a title
"""

import importlib
import re
import shlex
from pathlib import Path

import pytest
import typer

from hydroplan.cli import app, execute

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"^```(\w*)(?: title=\"(.+?)\")?\n(.*?)^```$", re.MULTILINE | re.DOTALL)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def text(page):
    return page.read_text(encoding="utf-8")


def runs(fence):
    return fence[1] in ("python", "console") or fence[2]


def without_numbers(line):
    """They move with the solver's version and the machine's rounding, and paths with the system."""
    return " ".join(re.sub(r"-?\d[\d,.]*(e[-+]?\d+)?", "#", line.replace("\\", "/")).split())


def run_console(block, capfd):
    for entry in re.split(r"^\$ ", block.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
        typed, *shown = entry.splitlines()
        program, *arguments = shlex.split(typed, comments=True)
        assert program == "hydroplan", f"put this in an sh fence, as it is not run: {typed}"
        capfd.readouterr()
        status, printed = execute(arguments), "".join(capfd.readouterr())
        assert (status != 0) == any(line.startswith("Error:") for line in shown), f"{typed}\n{printed}"
        lines = set(map(without_numbers, printed.splitlines()))
        missing = [line for line in shown if line.strip() not in ("", "...") and without_numbers(line) not in lines]
        assert not missing, f"{typed}\n{printed}"


def hurry(monkeypatch):
    """The tutorial leaves its solves' effort to the defaults, and draws figures that other tests look at."""
    monkeypatch.setattr("hydroplan.report.writing._images", lambda *_: {})
    monkeypatch.setattr("hydroplan.methods.sddp.training.SAMPLED_GAP", 0.5)
    monkeypatch.setattr("hydroplan.methods.sddp.stopping.PROOF_PATHS", 10)
    monkeypatch.setattr("hydroplan.methods.cuts.simulation.USUAL_PATHS", 5)
    monkeypatch.setattr(importlib.import_module("hydroplan.cli.study"), "MOST_USUAL_WORKERS", 1)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if any(map(runs, FENCE.finditer(text(page))))], ids=lambda page: page.stem
)
def test_a_page_runs(page, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    if page.stem == "tutorial":
        hurry(monkeypatch)
    source, namespace = text(page), {"__name__": page.stem}
    for fence in filter(runs, FENCE.finditer(source)):
        language, title, block = fence.groups()
        if title:
            Path(title).parent.mkdir(parents=True, exist_ok=True)
            Path(title).write_text(block, encoding="utf-8")
        elif language == "python":
            lines_before = "\n" * source.count("\n", 0, fence.start(3))  # so that a traceback shows the page's line
            exec(compile(lines_before + block, str(page), "exec"), namespace)
        else:
            run_console(block, capfd)


def links(page):
    """Each link within the project, as a file and a heading's anchor."""
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", text(page)))
    targets = (target.partition("#") for target in re.findall(r"\]\(([^)\s]+)\)", prose) if "://" not in target)
    return [((page.parent / file).resolve() if file else page, anchor) for file, _, anchor in targets]


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", FENCE.sub("", text(page)), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_links_lead_somewhere(page):
    broken = [link for link in links(page) if not link[0].exists() or (link[1] and link[1] not in anchors(link[0]))]
    assert not broken


def test_the_readme_lists_every_page_and_every_picture_is_shown():
    assert set(PAGES[1:]) <= {file for file, _ in links(PAGES[0])}
    assert set((ROOT / "docs/pictures").iterdir()) <= {file for page in PAGES for file, _ in links(page)}


def test_every_option_is_in_the_manual():
    named = set(re.findall(r"--[a-z-]+", " ".join(map(text, PAGES))))
    commands = typer.main.get_command(app).commands.values()
    flags = {flag for command in commands for parameter in command.params for flag in parameter.opts}
    assert {flag for flag in flags if flag.startswith("--")} <= named
