"""Runs that are already solved, read from their output folders as the variants of a study."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from hydroplan.errors import InputError
from hydroplan.report.digest import Digest
from hydroplan.report.folder import SUMMARY
from hydroplan.results.base import FORMAT_VERSION
from hydroplan.study.comparison import Comparison
from hydroplan.study.plan import Study, Variant
from hydroplan.study.running import Outcome

NEEDED = ("name", "status", "method", "risk", "currency", "bounds", "headline", "warnings")


def compare_runs(folders: Sequence[Path], names: Sequence[str], out: Path) -> Comparison:
    """The first is the base."""
    if len(folders) < 2:
        raise InputError("There is nothing to compare. Give the output folders of two runs or more.")
    if names and (len(names) != len(folders) or len(set(names)) < len(names)):
        raise InputError(f"Give --name once for each of the {len(folders)} folders, each time another, or not at all.")
    folders = [_run_in(folder) for folder in folders]
    wholes = [folder.resolve() for folder in folders]
    if len(set(wholes)) < len(wholes):
        raise InputError("A folder is given twice. Give each run its own --out, and compare those.")
    if out.resolve() in wholes:
        raise InputError(f"The comparison would replace the results in {out}. Give another --out.")
    outcomes = dict(zip(names or _names(wholes), map(_outcome, folders), strict=True))
    digests = {name: outcome.digest for name, outcome in outcomes.items() if outcome.digest}
    if len(currencies := {digest.summary["currency"] for digest in digests.values()}) > 1:
        raise InputError(f"The runs' costs are in {' and '.join(sorted(currencies))}. Give them one currency.")
    variants = tuple(Variant(name, note=str(digest.summary["name"])) for name, digest in digests.items())
    return Comparison(Study("Runs compared", "", None, Variant(""), variants), outcomes, out)


def _run_in(folder: Path) -> Path:
    for place in (folder, folder / "run"):
        if (place / SUMMARY).is_file():
            return place
    raise InputError(f"{folder} holds no results. Give a folder that hydroplan run wrote: it has {SUMMARY}.")


def _names(folders: Sequence[Path]) -> list[str]:
    """The parts of their paths in which they differ.

    >>> _names([Path("/x/dry/run"), Path("/x/wet/run")]), _names([Path("/x/a"), Path("/x/a/b")])
    (['dry', 'wet'], ['a', 'a/b'])
    """
    parts = [folder.parts for folder in folders]
    for end, rest in ((0, slice(1, None)), (-1, slice(-1))):
        while min(map(len, parts)) > 1 and len({each[end] for each in parts}) == 1:
            parts = [each[rest] for each in parts]
    return ["/".join(each) for each in parts]


def _outcome(folder: Path) -> Outcome:
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
        is_newer = summary["format_version"] > FORMAT_VERSION
    except (OSError, ValueError, LookupError, TypeError):
        raise InputError(f"{folder / SUMMARY} is damaged. Run that case again.") from None
    if is_newer:
        raise InputError(f"{folder} holds the results of a newer release of hydroplan. Upgrade hydroplan.")
    if any(key not in summary for key in NEEDED):
        raise InputError(f"{folder} does not hold the plan of a case. Compare the results of run or simulate.")
    if digest := Digest.read(folder, whole=False):
        return Outcome(replace(digest, summary=summary), folder=folder)
    lacking = "Only its costs and risk are compared, as its folder has no record of more. Run it again for the rest."
    return Outcome(Digest("", False, summary, {}), folder=folder, warnings=(lacking,))
