"""Two jobs against one, and peak memory at ten times the drops. Run it on a quiet machine with two cores or more."""

import argparse
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

SCENARIO = Path(__file__).parents[1] / "params" / "RS1.yaml"


def measure(n_drops: int, jobs: int, n_tones: int) -> tuple[float, float, bytes]:
    """Seconds, peak MB over all its processes, and the table, of `relaycore run` from an empty store."""
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "relaycore", "run", str(SCENARIO), "--out", out, "--scheme", "coordinated"]
        command += [f"--drops={n_drops}", f"--jobs={jobs}", f"--set=n_tones={n_tones}"]
        start, peak = time.perf_counter(), 0
        process = psutil.Popen(command, stdout=subprocess.DEVNULL)
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                peak = max(peak, sum(each.memory_info().rss for each in (process, *process.children(True))))
            time.sleep(0.2)
        if process.returncode:
            sys.exit(process.returncode)
        return time.perf_counter() - start, peak / 1e6, Path(out, "drops.csv").read_bytes()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--drops", type=int, default=50)
    parser.add_argument("--tones", type=int, default=1024)
    args = parser.parse_args()
    measure(1, 1, 8)  # compiles the solver, if this install has not yet
    few = max(2, args.drops // 10)
    cases = [(10 * few, 1), (10 * few, 2), (few, 2)]
    one, two, small = results = [measure(n_drops, jobs, args.tones) for n_drops, jobs in cases]
    print(f"RS1, {args.tones} tones, coordinated; start-up included\n")
    print("| Drops | Jobs | Time, s | Peak memory, MB |\n|---|---|---|---|")
    for (n_drops, jobs), (seconds, peak_mb, _) in zip(cases, results, strict=True):
        print(f"| {n_drops} | {jobs} | {seconds:.1f} | {peak_mb:.0f} |")
    print(f"\nTwo jobs are {one[0] / two[0]:.2f} times as fast as one.")
    print(f"Ten times the drops take {two[1] / small[1]:.2f} times the memory.")
    if one[2] != two[2]:
        sys.exit("The tables of one job and two jobs differ.")
    print("The tables of one job and two jobs are identical.")


if __name__ == "__main__":
    main()
