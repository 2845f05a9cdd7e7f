"""One input check."""

from typing import NamedTuple


class Rule(NamedTuple):
    """A routine rule costs no accuracy: it is told once, and leaves the diagnostics at OK."""

    advice: str
    routine: bool = False

    def __str__(self) -> str:
        return self.advice
