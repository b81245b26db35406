"""The record of which files in an output folder are hydroplan's own, and so may be replaced."""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path, PurePosixPath

MANIFEST = ".hydroplan-files.json"
FORMAT_VERSION = 1


class NewerManifestError(Exception):
    """The folder was written by a later release, whose record cannot be trusted to mean the same."""


def fingerprint(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def stays_inside(name: str) -> bool:
    """Whether a relative path names something within its folder, on every system.

    >>> [stays_inside(name) for name in ("tables/costs.csv", "../x", "/x", "C:x", "")]
    [True, False, False, False, False]
    """
    path = PurePosixPath(name)
    return bool(path.parts) and not path.is_absolute() and ".." not in path.parts and not set(name) & set("\\:\0")


def read_manifest(folder: Path) -> dict[str, set[str]]:
    """Each file written here, with the fingerprints it may have. A missing or damaged record claims nothing."""
    try:
        record = json.loads((folder / MANIFEST).read_bytes())
        if record["format_version"] > FORMAT_VERSION:
            raise NewerManifestError
        return {name: set(prints) for name, prints in record["files"].items() if stays_inside(name)}
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return {}


def manifest_bytes(*records: dict[str, set[str]]) -> bytes:
    names: Iterable[str] = sorted({name for record in records for name in record})
    files = {name: sorted(set().union(*(record.get(name, set()) for record in records))) for name in names}
    return json.dumps({"format_version": FORMAT_VERSION, "files": files}, indent=1).encode()


def is_intact(folder: Path, names: Iterable[str] | None = None) -> bool:
    """Whether each of these files, or else every one that was written here, is still there, unchanged."""
    try:
        record = read_manifest(folder)
        return bool(record) and all(fingerprint(folder / name) in record.get(name, ()) for name in names or record)
    except (OSError, NewerManifestError):
        return False
