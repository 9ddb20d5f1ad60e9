"""`pvedge compile`."""

from pathlib import Path
from typing import Any

import click

from pvedge.output import json_option, print_json, warn

_FLOAT_FORMS = {"onnx": "ONNX", "tflite": "TFLite"}


@click.command("compile")
@click.argument("model_path", metavar="MODEL")
@click.option("-o", "--output", metavar="DIR", required=True, type=Path, help="The folder to write into.")
@click.option("--name", default="pvedge_model", show_default=True, help="The prefix of all C and file names.")
@json_option
def command(model_path: str, output: Path, name: str, as_json: bool) -> None:
    """Compile a model to C, MicroPython, ONNX and TFLite.

    MODEL is a model.json or a MATLAB Sugeno .fis file. It is refused if the integer code would differ from
    it by more than 0.02 % of the rated power. If an ONNX or TFLite file differs by more, you get a warning.

    \b
    Example:
      pvedge compile model.json -o scorers
    """
    from pvedge_codegen.emit.files import float_file_name, generated_files, write_files
    from pvedge_codegen.emit.float_error import float_error
    from pvedge_codegen.emit.packages import package_files
    from pvedge_codegen.fixed_point.compiler import compile_model
    from pvedge_codegen.toolchains.sizes import scorer_size
    from pvedge_runtime.learner import STATE_BYTES
    from pvedge_trainer.model.fis import open_model

    compiled = compile_model(open_model(model_path))
    files = generated_files(compiled, name) | package_files(compiled, name)
    float_errors = {
        key: {
            scorer: float_error(part, scorer, content)
            for scorer in _FLOAT_FORMS
            if isinstance(content := files.get(float_file_name(key, scorer, name)), bytes)
        }
        for key, part in compiled.estimators.items()
    }
    write_files(output, files)
    for key, part in compiled.estimators.items():
        unit = part.estimator.target.unit
        for scorer, error in float_errors[key].items():
            if not error <= part.tolerance:
                remedy = "It rounds to float32" if compiled.onnx_only else "Use the C or MicroPython form"
                warn(
                    f"{float_file_name(key, scorer, name)} is up to {_amount(error, unit)} from the float "
                    f"model, over the tolerance of {_amount(part.tolerance, unit)}. {remedy}."
                )
    if compiled.model.adapts:
        warn("ONNX and TFLite keep the trained rules. Only the C and MicroPython forms go on learning.")
    estimators = {
        key: {
            "unit": part.estimator.target.unit,
            "max_error": part.max_error,
            "error_bound": part.error_bound,
            "tolerance": part.tolerance,
            **scorer_size(part.table, output, f"{name}_{key}_score")._asdict(),
            "learner_bytes": STATE_BYTES if part.learner else None,
        }
        for key, part in compiled.estimators.items()
        if part.table and not compiled.onnx_only
    }
    if as_json:
        facts = {"files": sorted(files), "estimators": estimators, "float_errors": float_errors}
        print_json({"model_hash": compiled.model_hash, **facts})
        return
    click.echo(f"Compiled model {compiled.model_hash} into {output}:")
    click.echo("  " + "  ".join(sorted({path.split("/")[0] + "/" * ("/" in path) for path in files})))
    if compiled.onnx_only:
        click.echo("The model is not an ANFIS, so it has an ONNX form only.")
    for key, part in compiled.estimators.items():
        click.echo(f"{key}\n{_describe(estimators[key])}" if key in estimators else key)
        unit = part.estimator.target.unit
        for scorer, error in float_errors[key].items():
            click.echo(f"  {_FLOAT_FORMS[scorer]:<12} at most {_amount(error, unit)} from float, measured")


def _amount(value: float, unit: str) -> str:
    return f"{float(f'{value:.3g}'):g} {unit}".strip()


def _describe(figures: dict[str, Any]) -> str:
    def amount(key: str) -> str:
        return _amount(figures[key], figures["unit"])

    bound = f", derived bound {amount('error_bound')}" if figures["error_bound"] is not None else ""
    flash = f"{figures['table_bytes']} bytes of table; install ziglang and pyelftools to measure the code too"
    if figures["flash_bytes"] is not None:
        flash = f"{figures['flash_bytes']} bytes on RV32IMC, of which the table is {figures['table_bytes']}"
    state = figures["learner_bytes"]
    learning = f"\n  learning     {state} bytes of state that you own, and more code" if state else ""
    return (
        f"  worst error  {amount('max_error')} measured against float{bound}; "
        f"tolerance {amount('tolerance')}\n"
        f"  flash        {flash}\n"
        f"  RAM          no static data; a stack frame with {figures['scratch_bytes']} bytes of scratch"
        f"{learning}"
    )
