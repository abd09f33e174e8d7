"""Start-up times of the command line.

python benchmarks/commands.py
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time


def timed_command(*arguments: str, **environment: str) -> tuple[float, float]:
    """The seconds and the peak MB of one `dhsim` command. It needs Linux."""
    began = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "dhsim", *arguments],
        env=os.environ | environment,
        stdout=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"dhsim {' '.join(arguments)} failed")
    return time.perf_counter() - began, usage.ru_maxrss / 1024


def main() -> None:
    with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryDirectory() as out:
        run = "run", "minimal", "--out", out
        print(f"first run, compiling: {timed_command(*run, NUMBA_CACHE_DIR=cache)[0]:.1f} s")
        for command in ("--help",), run:
            seconds = [timed_command(*command, NUMBA_CACHE_DIR=cache)[0] for _ in range(5)]
            print(f"dhsim {' '.join(command[:2])}: {statistics.median(seconds):.2f} s")


if __name__ == "__main__":
    main()
