"""Writing to the terminal. Answers go to standard output, and remarks to standard error."""

import math
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def plain(text: str) -> str:
    """Escape control characters, so that a name from a file cannot control the terminal."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def figure(value: float) -> str:
    """At least three significant digits, and no more decimals than that takes."""
    if value == 0 or not math.isfinite(value):
        return f"{value + 0.0:g}"
    decimals = max(0, 2 - math.floor(math.log10(abs(value))))
    return f"{value:,.{decimals}f}"


def say(text: str) -> None:
    print(plain(text))


def tell(text: str) -> None:
    print(plain(text), file=sys.stderr)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        tell(f"warning: {warning}")


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None] | None]:
    """Yield a function that takes the work done and its total, or None if nobody watches."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True)
    with ExitStack() as shown:

        def update(done: int, total: int) -> None:
            # Shown only now, so that compiling the kernels does not spoil the time estimate.
            if not bar.task_ids:
                shown.enter_context(bar)
                bar.add_task(label, total=total)
            bar.update(bar.task_ids[0], completed=done)

        yield update
