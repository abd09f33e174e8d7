"""Print pip constraints that hold each dependency at the lowest version that dhsim allows."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for requirement in project["dependencies"] + project["optional-dependencies"]["cluster"]:
    floor = re.match(r"([\w.-]+)>=([\w.]+)", requirement)
    if not floor:
        sys.exit(f'pyproject.toml: give "{requirement}" a lowest version, as "name>=version".')
    print(f"{floor[1]}=={floor[2]}")
