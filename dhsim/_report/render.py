"""A Page as one HTML file, which needs nothing from outside."""

import base64
import json
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import RunError
from .page import Cell, Chart, Page, Table

_ASSETS = files(__package__) / "assets"


def html(page: Page) -> str:
    import jinja2

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    for name, kind in (("chart", Chart), ("table", Table), ("cell", Cell)):
        environment.tests[name] = lambda value, kind=kind: isinstance(value, kind)
    return environment.from_string(_asset("report.html")).render(
        page=page,
        style=_asset("report.css"),
        script=_asset("report.js"),
        plotly=_plotly_js(),
        figures=_packed({chart.name: chart.figure for chart in page.charts}),
    )


def _asset(name: str) -> str:
    return (_ASSETS / name).read_text(encoding="utf-8")


def _plotly_js() -> str:
    """Read the script that the plotly package carries, without the time that importing takes."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise RunError("plotly is not installed")
    path = Path(spec.origin).parent / "package_data" / "plotly.min.js"
    return path.read_text(encoding="utf-8")


def _packed(figures: dict[str, Any]) -> str:
    """JSON that is safe inside a script element, with each array once, and numbers as bytes."""
    arrays: list[Any] = []
    places: dict[int, int] = {}

    def reference(array: Any) -> Any:
        if isinstance(array, np.generic):
            return array.item()
        if id(array) not in places:
            places[id(array)] = len(arrays)
            is_text = array.dtype.kind == "U"
            arrays.append(
                array.tolist() if is_text else base64.b64encode(array.astype("<f4")).decode()
            )
        return {"$array": places[id(array)]}

    compact = (",", ":")
    drawn = json.dumps(figures, default=reference, separators=compact, allow_nan=False)
    text = f'{{"arrays":{json.dumps(arrays, separators=compact)},"figures":{drawn}}}'
    return text.replace("<", "\\u003c")
