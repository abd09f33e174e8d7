"""How objects show themselves in a notebook. All text that comes in here is plain."""

from collections.abc import Iterable, Sequence
from html import escape
from numbers import Real

MOST_ROWS = 20

Grid = tuple[Sequence[str], Iterable[Sequence[object]]]  # a header, and rows


def card(title: str, facts: str, warnings: Sequence[str], *tables: Grid) -> str:
    """HTML. Its classes keep a notebook from reading text between dollar signs as a formula."""
    shown = [f"<li>Warning: {escape(text)}</li>" for text in warnings[:MOST_ROWS]]
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p><strong>{escape(title)}</strong><br>{escape(facts)}</p>"
        + f"<ul>{''.join(shown)}</ul>{_more(len(warnings))}" * bool(shown)
        + "".join(_table(header, [*rows]) for header, rows in tables)
        + "</div>"
    )


def _table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    if not rows:
        return ""
    head = "".join(_cell("th", *pair) for pair in zip(header, rows[0], strict=True))
    body = "".join(
        f"<tr>{''.join(_cell('td', _text(value), value) for value in row)}</tr>"
        for row in rows[:MOST_ROWS]
    )
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>{_more(len(rows))}"


def _cell(tag: str, text: str, value: object) -> str:
    side = "right" if isinstance(value, Real) else "left"
    return f'<{tag} style="text-align:{side}">{escape(text)}</{tag}>'


def _text(value: object) -> str:
    if not isinstance(value, Real):
        return str(value)
    number = float(value)
    if number != number:
        return ""
    return f"{number:,.0f}" if abs(number) >= 1000 else f"{number:z.4g}"


def _more(count: int) -> str:
    return f"<p>... and {count - MOST_ROWS:,} more</p>" * (count > MOST_ROWS)
