"""model.json: plain, versioned JSON. docs/reference/model-file.md describes it."""

import hashlib
import json
from pathlib import Path

from pydantic import ValidationError

from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.files import write_atomically
from pvedge_trainer.model.definition import Model

FORMAT = "pvedge-model"
VERSION = 3
_REMEDY = "Restore it from a copy, or make a new one with `pvedge train`."


def model_text(model: Model) -> str:
    # Optional parts are left out while unset, so that adding one changes no older model's hash.
    content = model.model_dump(mode="json", exclude_none=True)
    document = {"format": FORMAT, "version": _oldest_version(model), **content}
    return json.dumps(document, indent=2, ensure_ascii=False) + "\n"


def _oldest_version(model: Model) -> int:
    """That can hold the model, so that earlier releases read all that they can."""
    if model.adapts:
        return 3
    return 2 if model.monitor and model.monitor.learnt is not None else 1


def model_hash(model: Model) -> str:
    """Names a model in generated code and gateway output: the start of its file's SHA-256."""
    return hashlib.sha256(model_text(model).encode()).hexdigest()[:16]


def save_model(model: Model, path: str | Path) -> None:
    """Write a model as the JSON file that the commands take. A failed write leaves an older file whole."""
    write_atomically(path, model_text(model))


def is_fis(path: str | Path) -> bool:
    return Path(path).suffix.lower() == ".fis"


def load_model(path: str | Path) -> Model:
    """Read a model file of this or any earlier release. Raises PvedgeError if it is damaged or newer."""
    try:
        document = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise PvedgeError(f"Cannot read the model {path}: {error.strerror}. Check the path.") from error
    except (ValueError, RecursionError) as error:
        if is_fis(path):
            raise PvedgeError(
                f"{path} is a MATLAB .fis file, which only `inspect`, `compile`, `predict` and `export` "
                "read: it lacks the plant's interval and rating. Give a model.json from `pvedge train`."
            ) from error
        raise PvedgeError(f"{path} is damaged or not a model: it is not JSON ({error}). {_REMEDY}") from error
    if not isinstance(document, dict) or document.pop("format", None) != FORMAT:
        raise PvedgeError(f'{path} is not a pvedge model: it lacks "format": "{FORMAT}". {_REMEDY}')
    version = document.pop("version", None)
    if type(version) is not int or version < 1:
        raise PvedgeError(f"{path} is damaged: its version is {version!r}. {_REMEDY}")
    if version > VERSION:
        raise PvedgeError(
            f"{path} is a version {version} model, newer than this pvedge reads ({VERSION}). Upgrade pvedge."
        )
    try:
        return Model.model_validate(document)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(str(part) for part in first["loc"]) or "the top level"
        reason = first["msg"].removeprefix("Value error, ")
        raise PvedgeError(f"{path} is damaged at {key}: {reason}. {_REMEDY}") from error
