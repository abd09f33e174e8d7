"""Studies: variants × policies × replications.

    study_file, sweeps, user_policies    the study file, checked and expanded
    investments                          what its variants cost to build
    design, cells, remarks               its cells, each a validated scenario with a fingerprint
    agenda                               the runs and the checks that are left to do
    tasks                                one run, as a worker does it
    local_workers, worker, cluster       where tasks run
    checkpoints, run_table               finished runs: on disk to resume from, and in memory
    statistics, drawdown, result         the outcome, and its folder
    economics, verdict                   whether the investments pay

`running` ties them together.
"""

from .design import Design, read_study
from .result import StudyResult, check_study_folder, is_study_folder, load_study
from .running import carry_out, study
from .study_file import is_study

__all__ = [
    "Design",
    "StudyResult",
    "carry_out",
    "check_study_folder",
    "is_study",
    "is_study_folder",
    "load_study",
    "read_study",
    "study",
]
