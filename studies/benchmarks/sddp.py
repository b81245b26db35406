"""The speed of SDDP, each figure a ratio within one run and the median of three seeds.

peer      time and memory to reach another solver's bound. Its command gets {seed}, and prints JSON with "lower_bound"
          and "seconds". Without one, the peer is hydroplan with --lp-engine highs.
engines   trickling against HiGHS alone, over the same iterations
workers   two workers against one
growth    time per iteration and memory at ten times the periods, and at ten times the outcomes
gap       time to a certified gap
"""

import argparse
import shlex
from pathlib import Path

from studies.benchmarks.generated import hydrothermal
from studies.benchmarks.measure import SEEDS, Run, hydroplan, measured, median, row, saved


def train(case: Path, **options: object) -> Run:
    return hydroplan(case, **{"method": "sddp", "simulations": 0, "gap": 0} | options)


def peer(case: Path, given: argparse.Namespace) -> None:
    row(
        "seed",
        "bound",
        "peer s",
        "peer MiB",
        "hydroplan s",
        "hydroplan MiB",
        "iterations",
        "times faster",
        "with loading",
    )
    ratios = []
    for seed in SEEDS:
        if given.peer:
            theirs = measured(shlex.split(given.peer.replace("{seed}", str(seed))))
        else:
            theirs = train(case, iterations=given.iterations, lp_engine="highs", seed=seed)
        bound, seconds = theirs.output["lower_bound"], theirs.output["seconds"] if given.peer else theirs.solve_s
        ours = train(case, target_bound=bound, seed=seed)
        assert ours.output["stop_reason"] == "target"
        ratios.append(seconds / ours.solve_s)
        row(
            seed,
            f"{bound:.5g}",
            seconds,
            theirs.peak_mib,
            ours.solve_s,
            ours.peak_mib,
            ours.output["iterations"],
            ratios[-1],
            seconds / ours.loaded_solve_s,
        )
    print(f"Median: {median(ratios):.1f} times faster")


def compare(case: Path, iterations: int, slow: dict[str, object], fast: dict[str, object]) -> None:
    row("seed", f"{slow} s", f"{fast} s", "times faster", "with loading the kernel", "bounds differ by")
    ratios = []
    for seed in SEEDS:
        before, after = (train(case, iterations=iterations, seed=seed, **options) for options in (slow, fast))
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
    run = train(case, gap=given.gap, time_limit=given.limit, workers=given.workers)
    row(*("status", "iterations", "lower bound", "upper bound", "s", "CPU s", "MiB"))
    row(*(run.output[key] for key in ("status", "iterations", "lower_bound", "upper_bound")), run.solve_s, *run[1:])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=["peer", "engines", "workers", "growth", "gap"])
    parser.add_argument("case", nargs="?", type=Path, help="default: a generated case of 120 months and 80 outcomes")
    parser.add_argument("--peer", help="the other solver's command")
    parser.add_argument("--iterations", type=int, default=150)
    parser.add_argument("--gap", type=float, default=0.01)
    parser.add_argument("--limit", type=float, default=3600, help="seconds, for gap")
    parser.add_argument("--workers", type=int, default=2)
    given = parser.parse_args()
    with saved(given.case or hydrothermal()) as case:
        train(case, iterations=1, forward_paths=20)  # so that the kernel is cached
        {
            "peer": lambda: peer(case, given),
            "engines": lambda: compare(case, given.iterations, {"lp_engine": "highs"}, {"lp_engine": "auto"}),
            "workers": lambda: compare(case, given.iterations, {"workers": 1}, {"workers": given.workers}),
            "growth": lambda: growth(given.iterations),
            "gap": lambda: gap(case, given),
        }[given.what]()


if __name__ == "__main__":
    main()
