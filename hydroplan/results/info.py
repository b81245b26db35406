"""The facts of a run that are not in its solution."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

PHASES = ("read", "build", "solve", "simulate", "report")


@dataclass(frozen=True)
class RunInfo:
    method: str
    method_reason: str = ""
    options: dict[str, Any] = field(default_factory=dict)
    seconds: dict[str, float] = field(default_factory=dict)  # by phase; filled in as the run goes on
    case_sha256: str = ""
    warnings: tuple[str, ...] = ()
    writer: Callable[..., Any] | None = None  # behind `result.write`; reports lie above results, so it is handed in
