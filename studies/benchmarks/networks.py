"""Each PyPSA network of a folder, beside PyPSA: the CPU time to read, build and solve it, and the peak memory.

The peer's command takes a network, and prints JSON with "objective" and "seconds", as `pypsa_peer.py` does:

    python -m studies.benchmarks.networks FOLDER --peer "PYTHON studies/benchmarks/pypsa_peer.py"
"""

import argparse
import json
import shlex
import sys
import time
from pathlib import Path

from studies.benchmarks.measure import compile_kernel, measured, row


def solve(network: Path, method: str) -> None:
    """Imports are left out of the time, as they are of the peer's."""
    import h5netcdf  # noqa: F401

    import hydroplan.pipeline

    started = time.process_time()
    objective = hydroplan.solve(network, method=method).objective
    print(json.dumps({"objective": objective, "seconds": time.process_time() - started}))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("networks", type=Path, help="a .nc file, or a folder of them")
    parser.add_argument("--peer", help="the other tool's command; without it, one network is solved here")
    parser.add_argument("--method", default="auto")
    given = parser.parse_args()
    if not given.peer:
        solve(given.networks, given.method)
        return
    compile_kernel()
    row("Network", "CPU s", "Peer's", "Times faster", "MiB", "Peer's", "Objectives differ by")
    for network in sorted(given.networks.glob("*.nc")) if given.networks.is_dir() else [given.networks]:
        ours = measured([sys.executable, "-m", __spec__.name, str(network), "--method", given.method])
        theirs = measured([*shlex.split(given.peer), str(network)])
        own_s, their_s = ours.output["seconds"], theirs.output["seconds"]
        apart = abs(ours.output["objective"] / theirs.output["objective"] - 1)
        row(network.stem, own_s, their_s, their_s / own_s, ours.peak_mib, theirs.peak_mib, f"{apart:.0e}")


if __name__ == "__main__":
    main()
