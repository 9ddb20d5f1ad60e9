"""Telling a text file's encoding."""

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE_BYTES = 65536


def marked_encoding(data: bytes) -> str | None:
    """The encoding that the bytes prove, or None for a legacy code page."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if re.match(rb"([^\0]\0){8}", data):
        return "utf-16-le"
    if re.match(rb"(\0[^\0]){8}", data):
        return "utf-16-be"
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
