"""How much faster a study is with two jobs than with one: python benchmarks/study.py [STUDY]"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

TARGET = 1.6


def timed(study: list[str], jobs: int) -> tuple[float, bytes]:
    with tempfile.TemporaryDirectory() as out:
        started = time.perf_counter()
        command = [sys.executable, "-m", "sumo_ann", "study", *study, "--jobs", str(jobs), "--out", out]
        subprocess.run(command, check=True, capture_output=True)
        return time.perf_counter() - started, (Path(out) / "results.json").read_bytes()


if __name__ == "__main__":
    # Two jobs run before and after one, since a shared machine changes pace.
    (before, second), (one, first), (after, _) = (timed(sys.argv[1:], jobs) for jobs in (2, 1, 2))
    two = (before + after) / 2
    print(f"1 job {one:.0f} s, 2 jobs {two:.0f} s: {one / two:.2f} times as fast (target {TARGET})")
    print("The results are identical." if first == second else "THE RESULTS DIFFER.")
    sys.exit(first != second or one / two < TARGET)
