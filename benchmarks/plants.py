"""What extraction, bypass and a long horizon cost in time, and what the long horizon wins.

python benchmarks/plants.py [modes] [long_horizon]

scenarios/README.md describes the data.
"""

import argparse
import time
from pathlib import Path

import dhsim

SCENARIOS = Path(__file__).parent / "scenarios"


def modes() -> None:
    """The four published weeks of Copenhagen, with three extraction units and two with a bypass."""
    scenario = dhsim.load(SCENARIOS / "copenhagen-4-weeks.toml")
    turbines = [unit for unit in scenario.problem.units if unit.power_loss is not None]
    plain = {f"units.{u.name}": {"power_loss": None, "efficiency": u.efficiency} for u in turbines}
    bypass = {"units.AMV4.bypass": 150, "units.ARC.bypass": 47}
    for label, changes in ("without", plain), ("with", bypass):
        runs = [dhsim.run(scenario.replace(changes)).plans["seconds"][1:].mean() for _ in range(3)]
        print(f"{label} extraction and bypass: {1e3 * min(runs):.3f} ms a plan")


def _run(name: str, changes: dict) -> tuple[float, float]:
    scenario = dhsim.load(SCENARIOS / f"{name}.toml", changes)
    began = time.process_time()
    summary = dhsim.run(scenario).summary
    return summary["cost"] + summary["penalty"], time.process_time() - began


def long_horizon() -> None:
    for name in "billund", "billund-pit":
        for sigma in 0, 0.1:
            keys = {"uncertainty.demand.sigma": sigma}
            best, _ = _run(name, keys | {"policy.kind": "perfect_foresight"})
            cells = [f"{name}, sigma {sigma}: perfect foresight {best:,.0f}"]
            for label, more in ("plain", {}), ("365d", {"policy.long_horizon": "365d"}):
                cost, seconds = _run(name, keys | more)
                cells.append(f"{label} {cost / best - 1:+.2%} in {seconds:.1f} s")
            print("; ".join(cells), flush=True)


def main() -> None:
    parts = {"modes": modes, "long_horizon": long_horizon}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    for part in parser.parse_args().parts:
        parts[part]()


if __name__ == "__main__":
    main()
