"""One input check."""

from typing import NamedTuple


class Rule(NamedTuple):
    """A routine rule costs no accuracy: it is told once, and leaves the diagnostics at OK."""

    advice: str
    routine: bool = False
    is_about_collisions: bool = False  # then it is told only where a collision measure is asked for

    def __str__(self) -> str:
        return self.advice
