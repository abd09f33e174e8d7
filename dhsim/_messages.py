"""How keys, values and durations are quoted in messages."""

import json
import re
from collections.abc import Iterable, Sequence
from datetime import date, time, timedelta
from difflib import get_close_matches
from typing import TypeAlias

Key: TypeAlias = tuple[str | int, ...]
"""The path to a value in a scenario; a number is a position in a list."""


def dotted(key: Key) -> str:
    """Write a key as `--set` takes it. Positions in lists count from 1."""
    text = ""
    for part in key:
        if isinstance(part, int):
            text += f"[{part + 1}]"
        else:
            text += "." + (part if re.fullmatch(r"[\w-]{1,200}", part) else shown(part))
    return text.removeprefix(".")


def shown(value: object) -> str:
    """Write a value as TOML would, briefly and without control characters."""
    if isinstance(value, dict | list):
        return "a table" if isinstance(value, dict) else "a list"
    if isinstance(value, str | bool):
        text = json.dumps(value, ensure_ascii=False)
    elif isinstance(value, date | time):
        text = value.isoformat()
    elif isinstance(value, float):
        text = f"{value:.10g}"
    elif isinstance(value, int) and value.bit_length() > 200:
        text = "a huge number"
    else:
        text = str(value)
    return text if len(text) <= 80 else text[:77] + "..."


def nearest(word: str, known: Iterable[str], likeness: float = 0.6) -> str | None:
    """Return the known word that `word` is most likely a misspelling of."""
    by_case = {name.casefold(): name for name in known}
    matches = get_close_matches(word.casefold()[:200], by_case, n=1, cutoff=likeness)
    return by_case[matches[0]] if matches else None


def choices(word: str, known: Iterable[str], otherwise: str) -> str:
    """Suggest the nearest known name, or else list a few and say what to do."""
    names = list(known)
    if match := nearest(word, names):
        return f"did you mean {shown(match)}?"
    if not names:
        return otherwise
    return f"use one of {listing(map(shown, names))}, or {otherwise}"


def listing(words: Iterable[str], most: int = 8) -> str:
    """Join the first few words with commas, and count the rest."""
    words = list(words)
    more = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def aligned(rows: Sequence[Sequence[str]], sides: str = "", indent: str = "  ") -> str:
    """Lay rows out in columns. `sides` has a "<" or ">" for each; left is the default."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    columns = zip(sides or "<" * len(widths), widths, strict=True)
    pattern = indent + "  ".join(f"{{:{side}{width}}}" for side, width in columns)
    return "\n".join(pattern.format(*row).rstrip() for row in rows)


def span(length: timedelta) -> str:
    """Write a duration as a scenario would."""
    seconds = length.total_seconds()
    if seconds > 72 * 3600 and seconds % 86400 == 0:
        return f"{seconds / 86400:.0f}d"
    for unit, size in (("h", 3600), ("min", 60)):
        if seconds % size == 0:
            return f"{seconds / size:.0f}{unit}"
    return f"{seconds:.15g}s"
