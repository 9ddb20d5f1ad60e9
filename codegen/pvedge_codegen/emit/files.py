"""Every file that `compile` writes, by its path in the output folder."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from pvedge_codegen.emit.c_sources import DEFAULT_PREFIX, c_sources, check_prefix
from pvedge_codegen.emit.forecast_stage import forecast_settings
from pvedge_codegen.emit.onnx_file import onnx_model
from pvedge_codegen.emit.templating import render
from pvedge_codegen.emit.tflite_file import tflite_model
from pvedge_codegen.fixed_point.compiled import Compiled
from pvedge_codegen.fixed_point.counts import named_channels
from pvedge_codegen.fixed_point.table import Table
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.files import write_atomically
from pvedge_trainer.model.monitor_settings import monitor_settings

Files = dict[str, str | bytes]

MODEL_MODULE = f"{DEFAULT_PREFIX}.py"
_FLOAT_FORMATS = {"onnx": onnx_model, "tflite": tflite_model}
_LEAST_REPEATS = 8  # fewer save less memory than sharing them costs

# In running order. Each gives the settings of pvedge_runtime/stages/NAME.py, or None if the model lacks it.
_STAGES = {
    "adapt": lambda compiled: compiled.model.adapts and {"estimator": compiled.model.main_name},
    "monitor": lambda compiled: monitor_settings(compiled.model),
    "forecast": forecast_settings,
}


def generated_files(compiled: Compiled, prefix: str = DEFAULT_PREFIX) -> Files:
    """What a gateway can score with: C, the Python module, ONNX and TFLite."""
    check_prefix(prefix)
    files: Files = {f"{prefix}.py": python_module(compiled)}
    for scorer in ("onnx",) if compiled.onnx_only else ("onnx", "tflite", "c"):
        files |= scorer_files(compiled, scorer, prefix)
    return files


def scorer_files(compiled: Compiled, scorer: str, prefix: str = DEFAULT_PREFIX) -> Files:
    """What one scorer needs besides the Python module."""
    if scorer == "c":
        return {f"c/{name}": text for name, text in c_sources(compiled, prefix).items()}
    if scorer not in _FLOAT_FORMATS:
        return {}
    return {
        float_file_name(name, scorer, prefix): _FLOAT_FORMATS[scorer](estimator, name, compiled.model_hash)
        for name, estimator in compiled.model.estimators.items()
    }


def float_file_name(estimator: str, scorer: str, prefix: str) -> str:
    return f"{estimator}.{scorer}" if prefix == DEFAULT_PREFIX else f"{prefix}_{estimator}.{scorer}"


def write_compiled(compiled: Compiled, directory: str | Path) -> None:
    write_files(Path(directory), generated_files(compiled))


def python_module(compiled: Compiled) -> str:
    model = compiled.model
    tables = [part.table for part in compiled.estimators.values() if isinstance(part.table, Table)]
    return render(
        "pvedge_model.py.j2",
        compiled=compiled,
        shared=_shared,
        shares_terms=any(
            _shared(rows)[1]
            for table in tables
            for rows in (table.rules, *(each.terms for each in table.inputs))
        ),
        stages={name: settings for name, make in _STAGES.items() if (settings := make(compiled))},
        units={name: each.unit for source, each in named_channels(model) for name in (source, each.name)},
        rated_counts=_rated_counts(compiled),
    )


def _rated_counts(compiled: Compiled) -> int | None:
    if not compiled.estimators:
        return None
    return round(compiled.model.rated_power * 10 ** compiled.decimals[compiled.model.main.target.name])


def _shared(rows: Sequence[tuple[int, ...]]) -> tuple[tuple[tuple[int, ...], ...], bytes]:
    """Where many rows repeat, the distinct ones and each row's place among them; else all, and no places."""
    plain = tuple(map(tuple, rows))
    distinct = tuple(dict.fromkeys(plain))
    if len(plain) - len(distinct) < _LEAST_REPEATS or len(distinct) > 256:
        return plain, b""
    return distinct, bytes(map(distinct.index, plain))


def write_files(directory: Path, files: Mapping[str, str | bytes]) -> None:
    for name, content in files.items():
        path = directory / name
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise PvedgeError(
                f"Cannot make the folder {path.parent}: {error.strerror}. Choose another."
            ) from error
        write_atomically(path, content)
