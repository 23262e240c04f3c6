"""Strategies for a choice. In every list of choices the plainest comes first, as shrinking moves that way."""

from typing import TypeVar

from hypothesis import strategies as st

T = TypeVar("T")


def pick(*choices: T) -> st.SearchStrategy[T]:
    return st.sampled_from(choices)


def sometimes(strategy: st.SearchStrategy[T], one_in: int) -> st.SearchStrategy[T | None]:
    """Mostly None, which as a setting means its default."""
    return pick(*range(one_in)).flatmap(lambda n: strategy if n == one_in - 1 else st.none())
