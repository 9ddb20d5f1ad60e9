"""How site files and profiles write a sum: names, joined by + and -."""

import re

_NAME = r"[^\W\d]\w*(?:\.\w+)?"
_SUM = re.compile(rf"\s*[+-]?\s*{_NAME}(?:\s*[+-]\s*{_NAME})*\s*")


def operands(text: str, key: str, kinds: str) -> list[tuple[int, str]]:
    """The signs and names in a sum. Raises ValueError with a message that names the key."""
    if not _SUM.fullmatch(text):
        raise ValueError(f"{key}: should be {kinds}, or several with + and -")
    return [(-1 if sign == "-" else 1, name) for sign, name in re.findall(rf"([+-]?)\s*({_NAME})", text)]
