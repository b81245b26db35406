"""The speed of SDDP, each figure a ratio within one run and the median of three seeds.

peer      time and memory to reach another solver's bound. Its command gets {seed}, and prints JSON with "lower_bound"
          and "seconds". Without one, the peer is hydroplan with --lp-engine highs.
bound     time to the bound that --lp-engine highs, or the checkout --against, has after --seconds
policy    the lower bound over the upper, after --seconds on --workers
engines   trickling against HiGHS alone, over the same iterations
workers   two workers against one
growth    time per iteration and memory at ten times the periods, and at ten times the outcomes
gap       time to a certified gap on one core, beside that of the checkout --against if one is given
"""

import argparse
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import Any

from studies.benchmarks.generated import hydrothermal
from studies.benchmarks.measure import SEEDS, Run, hydroplan, measured, median, row, saved


def train(case: Path, **options: Any) -> Run:
    usual: dict[str, Any] = {"method": "sddp", "simulations": 0, "gap": 0}
    return hydroplan(case, **usual | options)


def race(case: Path, given: argparse.Namespace, rival: Callable[[int], tuple[Run, float]]) -> None:
    """`rival(seed)` gives its run and its seconds."""
    row("seed", "bound", "their s", "their MiB", "our s", "our MiB", "iterations", "times faster", "with loading")
    ratios = []
    for seed in given.seeds:
        theirs, seconds = rival(seed)
        bound = theirs.output["lower_bound"]
        ours = train(case, target_bound=bound, seed=seed)
        assert ours.output["stop_reason"] == "target"
        ratios.append(seconds / ours.solve_s)
        found = (ours.solve_s, ours.peak_mib, ours.output["iterations"], ratios[-1], seconds / ours.loaded_solve_s)
        row(seed, f"{bound:.5g}", seconds, theirs.peak_mib, *found)
    print(f"Median: {median(ratios):.1f} times faster")


def peer(case: Path, given: argparse.Namespace) -> None:
    def rival(seed: int) -> tuple[Run, float]:
        if given.peer:
            run = measured(shlex.split(given.peer.replace("{seed}", str(seed))))
            return run, run.output["seconds"]
        run = train(case, iterations=given.iterations, lp_engine="highs", seed=seed)
        return run, run.solve_s

    race(case, given, rival)


def bound(case: Path, given: argparse.Namespace) -> None:
    def rival(seed: int) -> tuple[Run, float]:
        other = {"checkout": given.against} if given.against else {"lp_engine": "highs"}
        run = train(case, time_limit=given.seconds, seed=seed, **other)
        return run, run.solve_s

    race(case, given, rival)


def compare(case: Path, given: argparse.Namespace, slow: dict[str, object], fast: dict[str, object]) -> None:
    row("seed", f"{slow} s", f"{fast} s", "times faster", "with loading the kernel", "bounds differ by")
    ratios = []
    for seed in given.seeds:
        before, after = (train(case, iterations=given.iterations, seed=seed, **options) for options in (slow, fast))
        ratios.append(before.solve_s / after.solve_s)
        row(
            seed,
            before.solve_s,
            after.solve_s,
            ratios[-1],
            before.loaded_solve_s / after.loaded_solve_s,
            after.output["lower_bound"] / before.output["lower_bound"] - 1,
        )
    print(f"Median: {median(ratios):.2f} times faster")


def growth(iterations: int) -> None:
    row("periods", "outcomes", "ms per iteration", "MiB", "time ratio", "memory ratio")
    usual = None
    for periods, years in ((120, 80), (1200, 80), (120, 800)):
        with saved(hydrothermal(periods, years)) as case:
            runs = [train(case, iterations=iterations, seed=seed) for seed in SEEDS]
        found = median(1000 * run.solve_s / iterations for run in runs), median(run.peak_mib for run in runs)
        usual = usual or found
        row(periods, years, *found, found[0] / usual[0], found[1] / usual[1])


def gap(case: Path, given: argparse.Namespace) -> None:
    row("seed", "version", "status", "iterations", "lower bound", "upper bound", "s", "CPU s", "MiB")
    ratios = []
    for seed in given.seeds:
        seconds = []
        for checkout in (None, given.against) if given.against else (None,):
            run = train(case, checkout=checkout, gap=given.gap, time_limit=given.limit, seed=seed)
            found = (run.output[key] for key in ("status", "iterations", "lower_bound", "upper_bound"))
            row(seed, checkout or "this", *found, run.solve_s, *run[1:])
            seconds.append(run.solve_s)
        ratios.append(seconds[-1] / seconds[0])
    if given.against:
        print(f"Median: {median(ratios):.1f} times faster")


def policy(case: Path, given: argparse.Namespace) -> None:
    row("seed", "iterations", "lower bound", "upper bound", "lower over upper", "s", "s after training", "MiB")
    ratios = []
    for seed in given.seeds:
        run = hydroplan(case, method="sddp", time_limit=given.seconds, workers=given.workers, seed=seed)
        iterations, lower, upper = (run.output[key] for key in ("iterations", "lower_bound", "upper_bound"))
        ratios.append(lower / upper)
        row(seed, iterations, lower, upper, ratios[-1], run.solve_s, run.output["seconds"]["simulate"], run.peak_mib)
    print(f"Median: {median(ratios):.3f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=["peer", "bound", "policy", "engines", "workers", "growth", "gap"])
    parser.add_argument("case", nargs="?", type=Path, help="default: a generated case of 120 months and 80 outcomes")
    parser.add_argument("--peer", help="the other solver's command")
    parser.add_argument("--against", type=Path, help="a checkout of another version")
    parser.add_argument("--seeds", type=int, nargs="+", default=SEEDS)
    parser.add_argument("--seconds", type=float, default=150, help="for bound and policy")
    parser.add_argument("--iterations", type=int, default=150)
    parser.add_argument("--gap", type=float, default=0.01)
    parser.add_argument("--limit", type=float, default=3600, help="seconds, for gap")
    parser.add_argument("--workers", type=int, default=2)
    given = parser.parse_args()
    with saved(given.case or hydrothermal()) as case:
        with saved(hydrothermal()) as small:
            for checkout in {None, given.against}:
                train(small, checkout=checkout, iterations=3)  # so that the kernel is cached
        {
            "peer": lambda: peer(case, given),
            "bound": lambda: bound(case, given),
            "policy": lambda: policy(case, given),
            "engines": lambda: compare(case, given, {"lp_engine": "highs"}, {"lp_engine": "auto"}),
            "workers": lambda: compare(case, given, {"workers": 1}, {"workers": given.workers}),
            "growth": lambda: growth(given.iterations),
            "gap": lambda: gap(case, given),
        }[given.what]()


if __name__ == "__main__":
    main()
