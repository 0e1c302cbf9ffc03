"""Two jobs against one, and peak memory at ten times the drops. Run it on a quiet machine with two cores or more."""

import argparse
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from statistics import median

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
    parser.add_argument("--drops", type=int, default=30)
    parser.add_argument("--tones", type=int, default=1024)
    parser.add_argument("--repeats", type=int, default=3, help="taken in turn, since a shared machine's speed drifts")
    args = parser.parse_args()
    measure(1, 1, 8)  # compiles the solver, if this install has not yet
    few = max(2, args.drops // 10)
    cases = [(10 * few, 1), (10 * few, 2), (few, 2)]
    runs = [[measure(n_drops, jobs, args.tones) for n_drops, jobs in cases] for _ in range(args.repeats)]
    print(f"RS1, {args.tones} tones, coordinated; start-up included; medians of {args.repeats} runs\n")
    print("| Drops | Jobs | Time, s | Peak memory, MB |\n|---|---|---|---|")
    for (n_drops, jobs), results in zip(cases, zip(*runs, strict=True), strict=True):
        seconds, peak_mb, _ = zip(*results, strict=True)
        print(f"| {n_drops} | {jobs} | {median(seconds):.1f} | {median(peak_mb):.0f} |")
    gains = sorted(one[0] / two[0] for one, two, _ in runs)
    print(f"\nTwo jobs are {median(gains):.2f} times as fast as one ({gains[0]:.2f} to {gains[-1]:.2f}; target: 1.7).")
    print(f"Ten times the drops take {median(two[1] / small[1] for _, two, small in runs):.2f} times the memory.")
    if len({table for run in runs for _, _, table in run[:2]}) > 1:
        sys.exit("The tables of one job and two jobs differ.")
    print("The tables of one job and two jobs are identical.")


if __name__ == "__main__":
    main()
