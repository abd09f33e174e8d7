import os
import subprocess
import sys
from pathlib import Path

import pytest


def python(code, **environment):
    command = [sys.executable, "-c", code]
    done = subprocess.run(
        command,
        env=os.environ | environment,
        capture_output=True,
        text=True,
        cwd=Path(__file__).parents[2],
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_the_planner_stands_alone():
    code = """
import sys, planner._compile
planner._compile.compile_kernels()
print(sorted({"dhsim", "pandas", "simpy", "clarabel", "highspy"} & set(sys.modules)))
"""
    assert python(code) == "[]"


def test_the_kernels_also_run_as_plain_python():
    code = """
import warnings; warnings.simplefilter("error")
from planner import Planner
from tests.planner.systems import random_problem
for seed in range(4):
    planner = Planner(random_problem(seed, ramps=True, commit=seed == 3, steps=4, most_nodes=3))
    plan = planner.plan()
    print(plan.objective, planner.balance(plan, 0, planner.initial_state()).objective)
"""
    compiled, plain = (python(code, NUMBA_DISABLE_JIT=flag).split() for flag in "01")
    assert len(plain) == 8
    assert list(map(float, plain)) == pytest.approx(list(map(float, compiled)), rel=1e-6)


def test_kernels_are_cached_in_the_next_place_that_takes_files(tmp_path):
    (tmp_path / "file").touch()
    code = "from planner._jit import CACHE_FOLDER; print(CACHE_FOLDER)"
    assert python(code, NUMBA_CACHE_DIR=str(tmp_path)).startswith(str(tmp_path))
    elsewhere = python(code, NUMBA_CACHE_DIR=str(tmp_path / "file" / "cache"))
    assert "kernels-" in elsewhere and not elsewhere.startswith(str(tmp_path))


@pytest.mark.skipif(not hasattr(os, "getuid"), reason="needs Unix permissions")
def test_a_temporary_cache_is_used_only_if_it_is_private(tmp_path):
    code = "from planner._jit import _cache_roots; print(list(_cache_roots())[-1])"
    private = tmp_path / f"dhsim-{os.getuid()}"
    assert python(code, TMPDIR=str(tmp_path)) == str(private)
    private.chmod(0o777)
    assert python(code, TMPDIR=str(tmp_path)).endswith("__pycache__")
