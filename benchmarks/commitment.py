"""Commitment by prices against `exact`: time per plan and cost, on a scenario's own run.

python benchmarks/commitment.py [SCENARIO] [--days 20]

The default is Billund, whose data scenarios/README.md describes.
"""

import argparse
from pathlib import Path

import dhsim


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    billund = Path(__file__).parent / "scenarios" / "billund-commit.toml"
    parser.add_argument("scenario", nargs="?", default=billund)
    parser.add_argument("--days", type=int, default=20)
    arguments = parser.parse_args()
    for method in "prices", "exact":
        changes = {"policy.commitment": method, "time.duration": f"{arguments.days}d"}
        result = dhsim.run(dhsim.load(arguments.scenario, changes))
        seconds = result.plans["seconds"].iloc[1:]  # the first plan loads the kernels
        print(
            f"{method}: {seconds.mean() * 1e3:.2f} ms a plan over {len(seconds)} plans, "
            f"cost and penalty {result.summary['cost'] + result.summary['penalty']:,.0f}"
        )


if __name__ == "__main__":
    main()
