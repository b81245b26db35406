"""Run a command in a process of its own, and take its time and peak memory. Needs Linux or macOS."""

import json
import os
import resource
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from hydroplan import Case

SEEDS = (1, 2, 3)
MAXRSS_PER_MIB = 2**20 if sys.platform == "darwin" else 2**10


class Run(NamedTuple):
    output: dict[str, Any]  # the JSON that it printed; empty if it ran out of time
    cpu_s: float  # of the whole process
    peak_mib: float

    @property
    def solve_s(self) -> float:
        return self.output["seconds"]["solve"]

    @property
    def loaded_solve_s(self) -> float:
        return self.solve_s + self.output["seconds"]["load_kernel"]


def measured(command: list[str], cpu_limit_s: int | None = None, folder: Path | None = None) -> Run:
    def limit() -> None:
        if cpu_limit_s:
            resource.setrlimit(resource.RLIMIT_CPU, (cpu_limit_s, cpu_limit_s))

    with tempfile.TemporaryFile("w+") as printed, tempfile.TemporaryFile("w+") as said:
        process = subprocess.Popen(command, stdout=printed, stderr=said, preexec_fn=limit, cwd=folder)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        cpu_s, peak_mib = usage.ru_utime + usage.ru_stime, usage.ru_maxrss / MAXRSS_PER_MIB
        if process.returncode and cpu_limit_s and cpu_s >= cpu_limit_s - 1:
            return Run({}, cpu_s, peak_mib)
        printed.seek(0), said.seek(0)
        if process.returncode:
            raise RuntimeError(f"{' '.join(command)} failed:\n{said.read()[-2000:]}")
        text = printed.read()
    return Run(json.loads(text[text.index("{") :]), cpu_s, peak_mib)


def compile_kernel() -> None:
    """That happens once in an installation, and is no part of any figure."""
    subprocess.run([sys.executable, "-c", "import hydroplan.solver.trickling.kernel"], check=True)


def hydroplan(case: Path, cpu_limit_s: int | None = None, checkout: Path | None = None, **options: object) -> Run:
    """With a `checkout`, the version that is there: Python looks in the working folder first."""
    case = Path(case).resolve()
    flags = [part for name, value in options.items() for part in (f"--{name.replace('_', '-')}", str(value))]
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "hydroplan", "run", str(case), "--json", "--no-report", "--out", out, *flags]
        return measured(command, cpu_limit_s, checkout)


@contextmanager
def saved(case: Case | Path) -> Iterator[Path]:
    """A generated case as files, or an outside one as it is."""
    with tempfile.TemporaryDirectory() as folder:
        if isinstance(case, Case):
            case.write(Path(folder, "case"))
        yield Path(folder, "case") if isinstance(case, Case) else case


def median(values: Iterable[float]) -> float:
    return statistics.median(values)


def row(*cells: object) -> None:
    print(
        "| "
        + " | ".join(
            f"{cell:.3g}"
            if isinstance(cell, float) and cell < 1000
            else f"{cell:.0f}"
            if isinstance(cell, float)
            else str(cell)
            for cell in cells
        )
        + " |",
        flush=True,
    )
