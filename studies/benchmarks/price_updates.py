"""Which rule finds the prices soonest? Runs each update of `lagrangian`, and `hedging`, on the same cases.

    python studies/benchmarks/price_updates.py [CASE ...] [--iterations 200] [--gap 1e-4]

The cases are shipped examples unless others are given. A cell has the iterations, and the CPU time over that of
`bundle`; a gap in brackets is what was left at the limit. The last column sets HiGHS's quadratic solver, on the
first proximal problems of hedging, beside the straight pieces that hedging uses.
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path

import highspy
import numpy as np
from scipy import sparse

from hydroplan import methods, pipeline
from hydroplan.methods.core.monitor import Monitor, relative_gap
from hydroplan.methods.coupling.block import Pull
from hydroplan.methods.coupling.pricing import Pricer
from hydroplan.methods.coupling.search import Incumbent, Search
from hydroplan.options import Options
from hydroplan.program.blocks import Blocks
from hydroplan.program.graph import Program
from hydroplan.program.scaling import scale
from hydroplan.solver.highs import Lp, checked

DATA = Path(__file__).parents[2] / "data"
EXAMPLES = [DATA / f"{name}.xlsx" for name in ("expansion", "gas_storage", "nine_bus", "nine_bus_uncertain")]
RULES = ("bundle", "cutting-plane", "subgradient", "augmented", "hedging")
QUADRATIC_LIMIT_S = 2.0


def race(program: Program, iterations: int, gap: float) -> list[str]:
    cells, seconds = [], []
    for rule in RULES:
        method, update = ("hedging", None) if rule == "hedging" else ("lagrangian", rule)
        started = time.process_time()
        found = methods.solve(program, Options(method, update=update, iterations=iterations, gap=gap))
        seconds.append(time.process_time() - started)
        lower, upper = found.lower_bound, found.upper_bound
        left = np.inf if lower is None or upper is None else relative_gap(lower, upper)
        cells.append(f"{found.iterations}, {seconds[-1] / seconds[0]:.1f}×" + f" ({left:.0e})" * (left > gap))
    return cells


def quadratic_against_pieces(blocks: Blocks) -> str:
    """Both start cold. A quadratic solve that fails or runs out of time is counted."""
    pricer = Pricer(blocks, Monitor(Options()), 0.0)
    search, prices = Search(blocks, pricer, Incumbent()), np.zeros(len(blocks.lower))
    primal = search.probe(prices).primal
    target, stiffness = search.targets(primal), search.stiffness(primal)
    shift = search.spread(blocks.links @ primal - target) or 1.0
    started = time.process_time()
    pricer.solve(blocks, prices, pull=Pull(target, stiffness * blocks.link_weights, shift))
    between, failed = time.process_time(), 0
    for stage, links, own in zip(blocks.stages, blocks.own_links, blocks.link_ranges, strict=True):
        lp = Lp(replace(stage, cost=stage.cost - stiffness * target[own] @ links), time_limit=QUADRATIC_LIMIT_S)
        hessian, triangular = sparse.csc_array(sparse.tril(stiffness * links.T @ links)), 1
        pattern = (hessian.indptr, hessian.indices, hessian.data)
        checked(lp.highs.passHessian(stage.columns, hessian.nnz, triangular, *pattern))
        lp.highs.run()
        failed += lp.highs.getModelStatus() != highspy.HighsModelStatus.kOptimal
    return f"{(time.process_time() - between) / (between - started):.1f}×, {failed} failed"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", type=Path, default=EXAMPLES)
    parser.add_argument("--iterations", type=int, default=200)
    parser.add_argument("--gap", type=float, default=1e-4)
    arguments = parser.parse_args()
    print("| Case | Blocks | Coupling rows |", " | ".join(RULES), "| Quadratic solver |")
    print("|---" * (len(RULES) + 4) + "|")
    for case in arguments.cases:
        program = pipeline.prepare(case, Options("hedging"), {}).program
        blocks = Blocks.of(scale(program).program)
        quadratic = quadratic_against_pieces(blocks)
        cells = [case.stem, len(blocks.stages), len(blocks.lower), *race(program, arguments.iterations, arguments.gap)]
        print("|", " | ".join(map(str, cells)), "|", quadratic, "|", flush=True)


if __name__ == "__main__":
    main()
