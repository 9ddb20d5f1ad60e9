"""From paths to tables: folders, compression and file formats. A format is told by content, not by name."""

import gzip
import io
import re
import zlib
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.logs.formats.delimited import read_delimited
from pvedge_trainer.logs.formats.limits import MAX_BYTES, MAX_FILES, require_within
from pvedge_trainer.logs.formats.parquet import read_parquet
from pvedge_trainer.logs.formats.sheet import Sheet, skipping_non_tables
from pvedge_trainer.logs.formats.workbook import read_workbook
from pvedge_trainer.logs.options import ReadOptions
from pvedge_trainer.phrases import count, listing

_LOG_NAME = re.compile(r".*\.(csv|tsv|txt|dat|log|xls[xm]?|parquet|pq|gz)(\.\d+|\.old)?", re.IGNORECASE)


def list_files(paths: Sequence[str | Path], notes: list[str]) -> list[Path]:
    files: list[Path] = []
    for path in map(Path, paths):
        files += _files_in(path, notes) if path.is_dir() else [path]
    if not files:
        raise PvedgeError("No log was given. Name a file or a folder.")
    require_within(MAX_FILES, len(files), "files", "The log")
    require_within(
        MAX_BYTES, sum(file.stat().st_size for file in files if file.is_file()), "bytes", "The log"
    )
    return list(dict.fromkeys(files))


def _files_in(folder: Path, notes: list[str]) -> list[Path]:
    visible = [
        path
        for path in sorted(folder.rglob("*"))
        if path.is_file() and not any(part.startswith((".", "~$")) for part in path.relative_to(folder).parts)
    ]
    logs = [path for path in visible if _LOG_NAME.fullmatch(path.name)]
    if not logs:
        raise PvedgeError(f"The folder {folder} has no CSV, TSV, xlsx or Parquet file. Name the log itself.")
    if others := [path.name for path in visible if not _LOG_NAME.fullmatch(path.name)]:
        notes.append(f"Passed over {count(len(others), 'other file')} in {folder}: {listing(others)}.")
    return logs


def read_tables(files: list[Path], options: ReadOptions, notes: list[str]) -> list[Sheet]:
    repeats = Counter(file.name for file in files)
    budget = MAX_BYTES

    def read(file: Path) -> list[Sheet]:
        nonlocal budget
        data = _content(file, budget)
        budget -= len(data)
        return _tables(file.name if repeats[file.name] == 1 else str(file), data, options, notes)

    return skipping_non_tables(read, files, notes)


def _content(path: Path, budget: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(budget + 1)
        if data.startswith(b"\x1f\x8b"):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(budget + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise PvedgeError(f"{path} is a damaged or incomplete gzip file. Copy or export it again.") from error
    except OSError as error:
        raise PvedgeError(f"Cannot read {path}: {error.strerror}. Check the name of the log.") from error
    require_within(MAX_BYTES, MAX_BYTES - budget + len(data), "bytes", "The log, unpacked,")
    return data


def _tables(name: str, data: bytes, options: ReadOptions, notes: list[str]) -> list[Sheet]:
    if data.startswith(b"PK\x03\x04"):
        return read_workbook(name, data, options.sheet, notes)
    if data.startswith(b"PAR1"):
        return [read_parquet(name, data)]
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise PvedgeError(f"{name} is an old (xls) or password-protected workbook. Save it as xlsx or CSV.")
    return [read_delimited(name, data, options.encoding, notes)]
