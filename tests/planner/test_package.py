import os
import subprocess
import sys


def python(code, **environment):
    command = [sys.executable, "-c", code]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_the_planner_stands_alone():
    code = """
import sys, planner
planner.compile_kernels()
print(sorted({"dhsim", "pandas", "simpy", "clarabel", "highspy"} & set(sys.modules)))
"""
    assert python(code) == "[]"


def test_kernels_are_cached_in_the_next_place_that_takes_files(tmp_path):
    (tmp_path / "file").touch()
    code = "from planner._jit import CACHE_FOLDER; print(CACHE_FOLDER)"
    assert python(code, NUMBA_CACHE_DIR=str(tmp_path)).startswith(str(tmp_path))
    elsewhere = python(code, NUMBA_CACHE_DIR=str(tmp_path / "file" / "cache"))
    assert "kernels-" in elsewhere and not elsewhere.startswith(str(tmp_path))
