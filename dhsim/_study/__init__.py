"""Studies: variants × policies × replications.

    file, sweeps, user_policies        the study file, checked and spelt out
    design                             its cells, each a validated scenario with a fingerprint
    tasks                              one run, as a worker does it
    local, worker, cluster             where tasks run
    journal, ledger                    finished runs: on disk to resume from, and in memory
    statistics, result, storage        the outcome, and its folder

`running` ties them together.
"""

from .design import Design, read_study
from .result import StudyResult
from .running import carry_out, study
from .storage import is_study_folder, load_study

__all__ = [
    "Design",
    "StudyResult",
    "carry_out",
    "is_study_folder",
    "load_study",
    "read_study",
    "study",
]
