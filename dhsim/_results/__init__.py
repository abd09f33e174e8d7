"""Results: tables in memory, and folders of files."""

from .atomic_folder import add_file, check_folder, write_folder
from .folder_reader import reading
from .paths import anchored, relative, without_folders
from .result import Result, check_result_folder, limit_by_step, load_result
from .tables import csv_text, read_records

__all__ = [
    "Result",
    "add_file",
    "anchored",
    "check_folder",
    "check_result_folder",
    "csv_text",
    "limit_by_step",
    "load_result",
    "read_records",
    "reading",
    "relative",
    "without_folders",
    "write_folder",
]
