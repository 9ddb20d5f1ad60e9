"""Pieces of messages."""

import shlex
from collections.abc import Iterable


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listing(items: Iterable[object], most: int = 5, last: str = ", ") -> str:
    """`last` comes before the last item of a list that is shown whole."""
    texts = [str(item) for item in items]
    if len(texts) > most:
        return f"{', '.join(texts[:most])} and {len(texts) - most:,} more"
    return last.join(filter(None, (", ".join(texts[:-1]), *texts[-1:])))


def quoted(text: str, longest: int = 80) -> str:
    """Text from a user's file, with control characters escaped so that it cannot drive the terminal."""
    return repr(text if len(text) <= longest else text[:longest] + "...")


def map_flag(channel: str, source: str) -> str:
    """A --map flag that can be pasted into a shell."""
    return "--map " + shlex.quote(f"{channel}={source}")


def where_flag(column: str, value: str) -> str:
    """A --where flag that can be pasted into a shell. Columns are found whatever their punctuation."""
    return "--where " + shlex.quote("".join(filter(str.isprintable, f"{column.replace('=', ' ')}={value}")))


def warning(message: str) -> str:
    return f"Warning: {message}"
