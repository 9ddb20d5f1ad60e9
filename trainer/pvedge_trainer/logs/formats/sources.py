"""From paths to tables: folders, compression and file formats. A format is told by content, not by name."""

import gzip
import io
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Sequence
from pathlib import Path, PurePath, PurePosixPath
from typing import TypeVar

from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.logs.formats.delimited import read_delimited
from pvedge_trainer.logs.formats.limits import MAX_BYTES, MAX_FILES, require_within, unpacked
from pvedge_trainer.logs.formats.parquet import read_parquet
from pvedge_trainer.logs.formats.sheet import NoTableError, Sheet, skipping_non_tables
from pvedge_trainer.logs.formats.stations import read_station, station_layout
from pvedge_trainer.logs.formats.wide import with_a_row_per_time
from pvedge_trainer.logs.formats.workbook import XLS_MARK, read_workbook
from pvedge_trainer.logs.options import Progress, ReadOptions
from pvedge_trainer.phrases import count, listing

_LOG_NAME = re.compile(r"(?i).*\.(csv|tsv|txt|dat|log|xls[xm]?|parquet|pq|gz|zip|epw)(\.\d+|\.old)?")
_ZIP_MARK, _EMPTY_ZIP_MARK = b"PK\x03\x04", b"PK\x05\x06"
_OTHER_ARCHIVE = re.compile(rb"(?s)BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|.{257}ustar[\0 ]")  # the last is tar
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)

AnyPath = TypeVar("AnyPath", bound=PurePath)


def list_files(paths: Sequence[str | Path], notes: list[str]) -> list[Path]:
    files: list[Path] = []
    for path in map(Path, paths):
        files += _files_in(path, notes) if path.is_dir() else [path]
    if not files:
        raise PvedgeError("No log was given. Name a file or a folder.")
    require_within(MAX_FILES, len(files), "files", "The log")
    size = sum(file.stat().st_size for file in files if file.is_file())
    require_within(MAX_BYTES, size, "bytes", "The log")
    return list(dict.fromkeys(files))


def _files_in(folder: Path, notes: list[str]) -> list[Path]:
    files = [path.relative_to(folder) for path in sorted(folder.rglob("*")) if path.is_file()]
    if not (logs := _logs_among(files, str(folder), notes)):
        raise PvedgeError(f"The folder {folder} has no CSV, TSV, xlsx or Parquet file. Name the log itself.")
    return [folder / path for path in logs]


def _logs_among(paths: list[AnyPath], place: str, notes: list[str]) -> list[AnyPath]:
    visible = [path for path in paths if not any(part.startswith((".", "~$")) for part in path.parts)]
    if others := [path.name for path in visible if not _LOG_NAME.fullmatch(path.name)]:
        notes.append(f"Passed over {count(len(others), 'other file')} in {place}: {listing(others)}.")
    return [path for path in visible if _LOG_NAME.fullmatch(path.name)]


def read_tables(files: list[Path], options: ReadOptions, notes: list[str], progress: Progress) -> list[Sheet]:
    repeats = Counter(file.name for file in files)
    budget = MAX_BYTES

    def read(name: str, data: bytes, *, may_unzip: bool) -> list[Sheet]:
        nonlocal budget
        data = _gunzipped(name, data, budget) if data.startswith(b"\x1f\x8b") else data
        budget -= len(data)
        require_within(MAX_BYTES, MAX_BYTES - budget, "bytes", "The log, unpacked,")
        if (archive := _archive(name, data)) is None:
            tables = _tables(name, data, options, notes, progress)
            return [with_a_row_per_time(table, notes) for table in tables]
        if not may_unzip:
            raise NoTableError(f"{name} is an archive within an archive. Unpack it.")

        def read_member(member: zipfile.ZipInfo) -> list[Sheet]:
            path = f"{name}/{member.filename}"
            return read(path, _unzipped(path, archive, member, budget), may_unzip=False)

        return skipping_non_tables(read_member, _members(name, archive, notes), notes)

    def read_file(file: Path) -> list[Sheet]:
        name = file.name if repeats[file.name] == 1 else str(file)
        return read(name, _content(file, budget), may_unzip=True)

    tables = skipping_non_tables(read_file, files, notes)
    _fill_blank_names(tables, notes)
    return tables


def _fill_blank_names(tables: list[Sheet], notes: list[str]) -> None:
    """A logger that starts while its inverter sleeps has no names for the columns yet."""
    headers = dict.fromkeys(tuple(table.headings) for table in tables)
    for table in (table for table in tables if not all(each.text.strip() for each in table.headings)):
        named = {(at, heading) for at, heading in enumerate(table.headings) if heading.text.strip()}
        alike = [list(each) for each in headers if named <= set(enumerate(each))]
        fuller = [each for each in alike if len(each) == len(table.headings) and each != table.headings]
        if len(fuller) == 1:
            notes.append(f"{table.name} has blank column names, and takes those of the other files.")
            table.headings = fuller[0]


def _content(path: Path, budget: int) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read() if path.is_file() else file.read(budget + 1)  # a pipe has no size to check
    except OSError as error:
        raise PvedgeError(f"Cannot read {path}: {error.strerror}. Check the name of the log.") from error


def _gunzipped(name: str, data: bytes, budget: int) -> bytes:
    try:
        return unpacked(gzip.GzipFile(fileobj=io.BytesIO(data)), len(data), budget, name)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise PvedgeError(f"{name} is a damaged or incomplete gzip file. Copy or export it again.") from error


def _archive(name: str, data: bytes) -> zipfile.ZipFile | None:
    """None for a workbook, which is a zip file too, and for any other file."""
    if not data.startswith((_ZIP_MARK, _EMPTY_ZIP_MARK)):
        return None
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except _ZIP_ERRORS as error:
        raise PvedgeError(f"{name} is a damaged or incomplete zip or xlsx file. Export it again.") from error
    return None if "[Content_Types].xml" in archive.namelist() else archive


def _members(name: str, archive: zipfile.ZipFile, notes: list[str]) -> list[zipfile.ZipInfo]:
    files = {PurePosixPath(member.filename): member for member in archive.infolist() if not member.is_dir()}
    require_within(MAX_FILES, len(files), "files", name)
    if not (logs := _logs_among(sorted(files), name, notes)):
        raise NoTableError(f"{name} has no CSV, TSV, Excel or Parquet file in it. Export the log again.")
    return [files[path] for path in logs]


def _unzipped(name: str, archive: zipfile.ZipFile, member: zipfile.ZipInfo, budget: int) -> bytes:
    try:
        return unpacked(archive.open(member), member.compress_size, budget, name)
    except _ZIP_ERRORS as error:
        raise PvedgeError(f"{name} is damaged, or needs a password. Unpack the archive first.") from error


def _tables(
    name: str, data: bytes, options: ReadOptions, notes: list[str], progress: Progress
) -> list[Sheet]:
    if data.startswith((_ZIP_MARK, XLS_MARK)):
        return read_workbook(name, data, options.sheet, notes, progress)
    if _OTHER_ARCHIVE.match(data):
        raise NoTableError(f"{name} is an archive, but neither zip nor a single gzipped file. Unpack it.")
    if data.startswith(b"PAR1"):
        return [read_parquet(name, data)]
    if layout := station_layout(data):
        return [read_station(name, data, layout)]
    return [read_delimited(name, data, options, notes, progress)]
