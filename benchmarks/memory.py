"""Peak memory of a stretch of work. It needs Linux, and gives NaN elsewhere."""

import ctypes
import gc
import re
from pathlib import Path

_PROCESS = Path("/proc/self")


def _megabytes(field: str) -> float:
    found = re.search(rf"{field}:\s+(\d+) kB", (_PROCESS / "status").read_text())
    return int(found[1]) / 1024


class PeakMemory:
    """MB that the process has grown by, at most, since this was made."""

    def __init__(self) -> None:
        gc.collect()
        try:
            ctypes.CDLL("libc.so.6").malloc_trim(0)
            (_PROCESS / "clear_refs").write_text("5")  # resets the peak
            self._before = _megabytes("VmRSS")
        except OSError:
            self._before = None

    def megabytes(self) -> float:
        return float("nan") if self._before is None else _megabytes("VmHWM") - self._before
