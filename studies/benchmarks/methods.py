"""Every method, or every variant of Benders, on the same problems. Each cell is CPU seconds of solving.

python -m studies.benchmarks.methods all [CASE ...]
python -m studies.benchmarks.methods variants [CASE ...]
python -m studies.benchmarks.methods crossover [CASE ...] [--samples N]    # of a last stage with more outcomes
"""

import argparse
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

from hydroplan import HydroplanError, InputError, methods, pipeline
from hydroplan.case.examples import example_path
from hydroplan.methods.core.monitor import relative_gap
from hydroplan.methods.core.sizes import choose
from hydroplan.options import Options
from hydroplan.program.graph import Program
from hydroplan.program.transform import thinned
from hydroplan.solver.trickling import chain
from studies.benchmarks.generated import hydrothermal, network_tree
from studies.benchmarks.measure import row
from studies.examples.basin import ten_year_expansion

NAMES = ("extensive", "benders", "nested", "sddp", "dantzig-wolfe", "lagrangian", "hedging", "primal-dual", "sampling")
COLUMNS = {
    "all": {name: Options(name, simulations=0 if name == "sddp" else None) for name in NAMES},
    "crossover": {name: Options(name) for name in NAMES[:3]},
    "variants": {
        **{f"benders, cuts {cuts}": Options("benders", cuts=cuts) for cuts in ("single", 8, 100, "multi")},
        **{f"nested, cuts {cuts}": Options("nested", cuts=cuts) for cuts in ("single", 8, "multi")},
        **{sweep: Options("nested", sweep=sweep) for sweep in ("shuffle", "cautious")},
        "subtrees of 1000 rows": Options("nested", subtree_rows=1000),
    },
}
GENERATED = {
    "expansion": lambda: example_path("expansion"),
    "nine_bus_uncertain": lambda: example_path("nine_bus_uncertain"),
    "tree 3x3x3": lambda: network_tree((3, 3, 3), hours=4, buses=24),
    "3 months, 40 outcomes": lambda: hydrothermal(3, 40, initial_share=0.05, wetness=0.6),
    "ten years, 5 scenarios": lambda: ten_year_expansion(5),
}
GROWING = {
    **{f"ten years, {count} scenarios": partial(ten_year_expansion, count) for count in (2, 3, 5)},
    **{f"3 months, {count} outcomes": partial(hydrothermal, 3, count, 0.05, 0.6) for count in (10, 20)},
    **{f"tree 3x3x3, {hours} blocks": partial(network_tree, (3, 3, 3), hours, 24) for hours in (4, 12, 24)},
}


def cell(program: Program, options: Options) -> str:
    started = time.process_time()
    try:
        solution = methods.solve(program, options)
    except HydroplanError as error:
        return "refused" if isinstance(error, InputError) else "unfinished"
    seconds, lower, upper = time.process_time() - started, solution.lower_bound, solution.upper_bound
    left = "no gap" if lower is None or upper is None else f"gap {relative_gap(lower, upper):.0e}"
    return f"{seconds:.2f}" + f" ({left})" * (solution.status == "limit")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=COLUMNS)
    parser.add_argument("cases", nargs="*", type=Path, help="default: examples and generated cases")
    parser.add_argument("--gap", type=float, default=1e-4, help="for all but the sampled methods")
    parser.add_argument("--limit", type=float, default=10, help="seconds for each solve")
    parser.add_argument("--samples", type=int)
    given = parser.parse_args()
    chain.load()
    generated = GROWING if given.what == "crossover" else GENERATED
    sources = {path.stem: path for path in given.cases} or {name: make() for name, make in generated.items()}
    row("problem", "paths", "columns", "auto", *COLUMNS[given.what])
    for name, source in sources.items():
        program = pipeline.prepare(source, Options(), {}).program
        program = thinned(program, given.samples, given.samples, seed=1) if given.samples else program
        cells = (
            cell(
                program,
                replace(
                    options, time_limit=given.limit, gap=None if options.method in ("sddp", "sampling") else given.gap
                ),
            )
            for options in COLUMNS[given.what].values()
        )
        row(name, program.path_count, program.extensive_size()[1], choose(program)[0], *cells)


if __name__ == "__main__":
    main()
