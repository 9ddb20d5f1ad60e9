"""Reading TOML files that people edit, with messages that name the key at fault."""

import codecs
import difflib
import re
import ssl
import tomllib
from collections.abc import Iterable
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError

from pvedge_trainer.errors import PvedgeError


def _check_host(host: str) -> str:
    labels = host.removesuffix(".").split(".")
    if not all(re.fullmatch(r"[A-Za-z0-9_-]{1,63}", label) for label in labels):
        raise ValueError("should be only a name or an IPv4 address, with no port")
    if not re.fullmatch(r"\d+|0x[0-9a-f]*", labels[-1].lower()):
        return host
    # Resolvers take 010 for octal and 10.1 for 10.0.0.1, and so would reach another device.
    if len(labels) != 4 or not all(label.isdigit() and int(label) <= 255 for label in labels):
        raise ValueError("should be four decimal numbers from 0 to 255, or a name")
    return ".".join(str(int(label)) for label in labels)


def _only_certificates(text: str) -> str:
    """So that a key that is pasted along with them goes no further."""
    blocks = re.findall(r"-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----", text)
    pem = "".join(f"{line.strip()}\n" for block in blocks for line in block.splitlines() if line.strip())
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(cadata=pem)
    except (ssl.SSLError, ValueError, TypeError):
        raise ValueError(
            'should be the text of a PEM file between """ marks, from -----BEGIN CERTIFICATE----- on'
        ) from None
    return pem


def _check_url(url: str) -> str:
    parts = re.fullmatch(r"https?://([^/:@]+)(?::(\d{1,5}))?(/[\w./~-]*)?", url, re.ASCII)
    if not parts or not 0 < int(parts[2] or 1) <= 65_535:
        raise ValueError('should look like "http://HOST" or "https://HOST:8123", with no password in it')
    return url.replace(f"//{parts[1]}", f"//{_check_host(parts[1])}", 1).rstrip("/")


Host = Annotated[str, AfterValidator(_check_host)]
Url = Annotated[str, AfterValidator(_check_url)]
Certificate = Annotated[str, AfterValidator(_only_certificates)]


class TomlTable(BaseModel):
    """A TOML table. An unknown key is an error, so that a typing slip cannot pass for a default."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, hide_input_in_errors=True)


AnyTable = TypeVar("AnyTable", bound=TomlTable)


def read_toml(path: Path, remedy: str) -> dict[str, Any]:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise PvedgeError(f"Cannot read {path}: {error.strerror}. {remedy}") from error
    utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))  # as PowerShell and Notepad save
    try:
        text = data.decode("utf-16" if utf16 else "utf-8-sig")
        _refuse_decimal_commas(path, text)
        return tomllib.loads(text, parse_float=Decimal)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise PvedgeError(f"{path}, line {line}, is not UTF-8 text. Save the file as UTF-8.") from error
    except tomllib.TOMLDecodeError as error:
        raise PvedgeError(f"{path} is not valid TOML: {error}. {_toml_remedy(error, text)}") from error


def _toml_remedy(error: tomllib.TOMLDecodeError, text: str) -> str:
    if twice := re.match(r"Cannot declare \((.*?),?\) twice", str(error)):
        table = ".".join(re.findall(r"'([^']*)'", twice[1]))
        other = " If it is for another one, give it a name of its own." * ("." in table)
        return f"The table [{table}] is there twice. Keep one [{table}], with all its keys under it.{other}"
    if str(error).startswith("Cannot overwrite a value"):
        return "That key is there twice in its table. Delete one of the two lines."
    spaces = " The file has no-break spaces, as pasted text can; retype them."
    return "Correct that line." + spaces * ("\xa0" in text)


def _refuse_decimal_commas(path: Path, text: str) -> None:
    """TOML would read 47,4 as two numbers, and refuse 47,05 without saying why."""
    if commas := re.search(r"(?m)^\s*position\s*=\W*?(-?\d+),(\d+)[,;\s]+(-?\d+),(\d+)", text):
        position = "[{}.{}, {}.{}]".format(*commas.groups())
        raise PvedgeError(f"{path}: the position has decimal commas. Write position = {position}")


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else all of them."""
    names = sorted(known)
    close = difflib.get_close_matches(name, names, n=1)
    return f"Did you mean {close[0]}?" if close else f"Choose from: {', '.join(names) or 'nothing yet'}."


def validate(table: type[AnyTable], document: dict[str, Any], source: object) -> AnyTable:
    try:
        return table.model_validate(document)
    except ValidationError as error:
        # A mistyped key also shows as a missing one, and is the more useful of the two to hear of.
        first = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
        parts = [str(part) for part in first["loc"] if part != "[key]"]
        reason = first["msg"].removeprefix("Value error, ").replace("Input should", "should")
        if first["type"] == "extra_forbidden":
            reason = f"unknown key. {suggest(parts[-1], _keys_at(table, parts[:-1]))}"
        elif first["type"] == "missing":
            reason = "missing. Add it"
        key = f"{'.'.join(parts)}: " if parts else ""
        raise PvedgeError(f"{source}: {key}{reason}{'' if reason[-1] in '.?' else '.'}") from error


def _keys_at(table: type[BaseModel], path: list[str]) -> Iterable[str]:
    names_entry = False  # whether the next part is the user's own name, as in devices.NAME
    for part in path:
        if not names_entry and part in table.model_fields:
            annotation = table.model_fields[part].annotation
            table, names_entry = _table_in(annotation) or table, getattr(annotation, "__name__", "") == "dict"
        else:
            names_entry = False
    return table.model_fields


def _table_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_table_in, get_args(annotation))), None)
