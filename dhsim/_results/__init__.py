"""Results: tables in memory, and folders of files."""

from .atomic_folder import SAVED_RUNS, OutputFolder, output_folder
from .file_system import check_name, explained, replace_file, retried, save_file
from .folder_reader import check_saved, reading
from .paths import anchored, relative, without_folders
from .result import Result, check_result_folder, limit_by_step, load_result, save_result
from .tables import csv_text, read_records

__all__ = [
    "SAVED_RUNS",
    "OutputFolder",
    "Result",
    "anchored",
    "check_name",
    "check_result_folder",
    "check_saved",
    "csv_text",
    "explained",
    "limit_by_step",
    "load_result",
    "output_folder",
    "read_records",
    "reading",
    "relative",
    "replace_file",
    "retried",
    "save_file",
    "save_result",
    "without_folders",
]
