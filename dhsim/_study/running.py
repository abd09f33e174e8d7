"""Run a study: take what is done already, hand out the rest, and gather the outcome."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, nullcontext
from numbers import Integral
from pathlib import Path

from .._errors import InputError
from .._messages import counted, shown
from .._results import OutputFolder, output_folder
from .._simulation.engine import Progress
from .checkpoints import CheckpointStore
from .cluster import connected, run_on_cluster
from .design import Design, read_study
from .local_workers import run_here, run_locally, usable_cores
from .result import StudyResult, check_study_folder, save_study
from .run_table import RunTable
from .study_file import StudySource
from .tasks import Task, pack


def study(
    source: StudySource,
    out: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    allow_code: bool = False,
    progress: Progress | None = None,
) -> StudyResult:
    """Run every variant with every policy, in each replication.

    A run that fails does not stop the others: see the result's `failures`.

    Args:
        source: a study file, a shipped study's name, or a dict with the file's keys. In a dict,
            `scenario` may be a Scenario, and each of `policies` may be a Policy of your own.
        out: a folder to save in, and to resume from. Without it, nothing is written.
        workers: local processes; one per core by default. 0 runs in this process, to debug.
        scheduler: the address of a Dask scheduler, in place of local processes.
        allow_code: let the study name Python files to run.
        progress: is called with the runs done and the runs in all.
    """
    design = read_study(source, allow_code=allow_code)
    with nullcontext() if out is None else output_folder(Path(out)) as output:
        if output:
            check_study_folder(output)
        result = carry_out(design, output, workers, scheduler, progress=progress, note=_tell)
    if failed := len(result.failures):
        _tell(f"{counted(failed, 'run')} failed; the result's `failures` say why.")
    return result


def _tell(text: str) -> None:
    print(text, file=sys.stderr)


def carry_out(
    design: Design,
    output: OutputFolder | None,
    workers: int | None,
    scheduler: str | None,
    *,
    note: Callable[[str], None],
    progress: Progress | None = None,
) -> StudyResult:
    """Run a study, and save it in `output`, if there is one."""
    if workers is not None and scheduler is not None:
        raise InputError("workers and scheduler: a cluster has its own workers; give only one")
    if workers is not None and (not isinstance(workers, Integral) or workers < 0):
        raise InputError(f"workers: must be a whole number, 0 or more, not {shown(workers)}")
    run_table = RunTable(design)
    fingerprints = {cell.fingerprint for cell in design.cells}
    with ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(connected(scheduler))
        checkpoints = CheckpointStore(output.path, note) if output else None
        if checkpoints:
            _resume(design, checkpoints, run_table, note)
        tasks = _tasks(design, run_table)
        if client:
            outcomes = run_on_cluster(tasks, client, note)
        elif workers == 0:
            outcomes = run_here(tasks)
        else:
            outcomes = run_locally(tasks, workers or usable_cores())
        for (place, replication), outcome in stack.enter_context(closing(outcomes)):
            if checkpoints and "error" not in outcome:
                checkpoints.write(design.cells[place].fingerprint, replication, outcome)
            run_table.enter(place, replication, outcome)
            if progress:
                progress(run_table.entered, run_table.size)
        result = run_table.result()
        if output and checkpoints:
            save_study(result, output)
            # Only now, so that a study started by mistake and stopped in time loses no saved runs.
            checkpoints.remove_others(fingerprints)
    return result


def _resume(
    design: Design, checkpoints: CheckpointStore, run_table: RunTable, note: Callable[[str], None]
) -> None:
    for place, cell in enumerate(design.cells):
        for replication in run_table.missing(place):
            if outcome := checkpoints.read(cell.fingerprint, replication):
                run_table.enter(place, replication, outcome)
    if stale := len(checkpoints.others({cell.fingerprint for cell in design.cells})):
        note(f"The inputs or dhsim have changed: setting aside {counted(stale, 'saved run')}.")
    if run_table.entered:
        note(f"Resuming: {run_table.entered:,} of {counted(run_table.size, 'run')} already done.")


def _tasks(design: Design, run_table: RunTable) -> Iterator[tuple[tuple[int, int], Task]]:
    """Yield the runs that are still to do, with one cell's scenario in memory at a time."""
    for place, cell in enumerate(design.cells):
        missing = run_table.missing(place)
        scenario = pack(design.scenario(cell)) if missing else b""
        for replication in missing:
            task = Task(
                scenario=scenario,
                policy=cell.code.pickled if cell.code else None,
                seed=design.file.seed,
                replication=replication,
                bound=cell.bound,
            )
            yield (place, replication), task
