"""The two kinds of failure that a user is told about without a traceback."""


class InputError(ValueError):
    """Bad input. Each of `problems` names the file, the key or row, and how to fix it."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class RunError(RuntimeError):
    """The input was valid, but no trustworthy result could be produced from it."""
