"""Time zones by name, as users and file headings write them."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from difflib import get_close_matches
from zoneinfo import ZoneInfo, available_timezones

_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([+\-−])\s*(\d{1,2})(?::?([0-5]\d))?", re.IGNORECASE)
_ZONE_OF_WORD = {
    "utc": "UTC",
    "gmt": "UTC",
    "cet": "Europe/Berlin",
    "mez": "Europe/Berlin",
    "eet": "Europe/Helsinki",
    "wet": "Europe/Lisbon",
}


def find_zone(name: str) -> tzinfo:
    """The zone of an IANA name or a fixed offset; "UTC+1" is an hour ahead of UTC."""
    name = name.strip()
    if name.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if (match := _OFFSET.fullmatch(name)) and int(match[2]) <= 14:
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(offset if match[1] == "+" else -offset)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        known = {zone.lower(): zone for zone in available_timezones()}
    if name.lower() in known:
        return ZoneInfo(known[name.lower()])
    nearest = [known[zone] for zone in get_close_matches(name.lower(), known, n=1)]
    example = nearest[0] if nearest else "Europe/Stockholm"
    raise ValueError(f'{name!r} is not a time zone; write a name such as "{example}", or "UTC+1"')


def zone_in_heading(heading: str) -> str | None:
    """The zone that a heading such as "HourUTC" or "MTU (CET/CEST)" states."""
    offset = re.search(r"(?:UTC|GMT)\s*[+\-−]\s*(?:1[0-4]|0?\d)(?::?[0-5]\d)?(?!\d)", heading, re.I)
    if offset:
        return offset[0]
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)
    for word in re.findall(r"[^\W\d_]+", spaced.lower()):
        if word in _ZONE_OF_WORD:
            return _ZONE_OF_WORD[word]
    return "UTC" if heading.lower().endswith("utc") else None
