"""Telling a text file's encoding."""

import codecs
import re

_STARTS = {  # a byte-order mark, or else the zeros between Latin letters
    rb"\xff\xfe\0\0|\0\0\xfe\xff": "utf-32",
    rb"\xef\xbb\xbf": "utf-8-sig",
    rb"\xff\xfe|\xfe\xff": "utf-16",
    rb"([^\0]\0){8}": "utf-16-le",
    rb"(\0[^\0]){8}": "utf-16-be",
}
_SAMPLE_BYTES = 65536


def marked_encoding(data: bytes) -> str | None:
    """The encoding that the bytes prove, or None for a legacy code page."""
    for start, encoding in _STARTS.items():
        if re.match(start, data):
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data[:_SAMPLE_BYTES])
    except UnicodeDecodeError:
        return None
    return "utf-8"


def likely_code_page(data: bytes) -> str:
    """Numbers read the same in every code page, so a wrong one garbles column names at worst."""
    lines = [line for line in data[:_SAMPLE_BYTES].splitlines() if not line.isascii()]
    sample = b"\n".join(lines)
    if not re.search(rb"[\x80-\xfe]{4}", sample):  # lone accents and degree signs say too little to detect
        return "cp1252"
    from charset_normalizer import from_bytes

    windows_pages = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "gb18030", "cp932", "cp949", "cp950"]
    best = from_bytes(sample, cp_isolation=windows_pages).best()
    return best.encoding if best else "cp1252"
