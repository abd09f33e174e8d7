"""Tables with a row for each component (plain CSV so far)."""

import csv
from pathlib import Path

from dhsim._series.decoding import read_text


def read_table(
    path: Path, sheet: str | None = None
) -> list[tuple[int, dict[str, str | float | bool]]]:
    def typed(heading: str, cell: str) -> str | float:
        try:
            return cell if heading in ("name", "node", "from", "to", "fuel") else float(cell)
        except ValueError:
            return cell

    rows = csv.DictReader(read_text(path).splitlines())
    return [(n, {k: typed(k, v) for k, v in row.items() if v}) for n, row in enumerate(rows, 2)]
