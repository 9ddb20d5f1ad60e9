"""`pvedge fleet`."""

from functools import partial
from pathlib import Path

import click

from pvedge.log_options import LogSource, log_options
from pvedge.output import json_option, note, print_json
from pvedge.progress import progress_bar


@click.command("fleet")
@partial(log_options, metavar="FOLDER")
@click.option("--report", metavar="FILE", type=Path, help="Write an HTML report with charts.")
@click.option(
    "-o", "--output", metavar="FILE", type=Path, help="Write the ranking as CSV, for a spreadsheet."
)
@click.option("--state", metavar="DIR", type=Path, help="Keep results here, so that the next run is quicker.")
@click.option(
    "--jobs",
    type=click.IntRange(min=1),
    metavar="N",
    help="The number of worker processes. Default: one for each CPU core.",
)
@click.option("--scheduler", metavar="ADDRESS", help="Use the workers of this Dask scheduler.")
@json_option
def command(
    log_source: LogSource,
    report: Path | None,
    output: Path | None,
    state: Path | None,
    jobs: int | None,
    scheduler: str | None,
    as_json: bool,
) -> None:
    """Find which of many plants need a visit.

    Each file or subfolder of FOLDER is one plant's log, or its daily totals. The monitor checks each plant,
    and compares it with neighbours that have the same weather. An optional FOLDER/plants.csv can have the
    columns plant, latitude, longitude, timezone, rated_w and price (of a kWh). The exit status is 0 whether
    or not plants need a visit, as long as one log can be read.

    \b
    Examples:
      pvedge demo --fleet
      pvedge fleet customers --state state --report fleet.html
    """
    from pvedge_gateway.fleet import summary
    from pvedge_gateway.fleet.run import judge_folder
    from pvedge_trainer.files import write_atomically
    from pvedge_trainer.logs import ReadOptions

    if len(log_source.paths) > 1:
        raise click.UsageError("Name one FOLDER, with a file or a subfolder for each plant.")
    if report and report == output:
        raise click.UsageError("--report and --output name the same file.")
    folder = Path(log_source.paths[0])
    for path in filter(None, (report, output)):
        _check_output(path, folder)
    notes: list[str] = []
    with progress_bar("Judging") as progress:
        fleet = judge_folder(
            folder,
            ReadOptions(**log_source.flags),
            notes,
            state=state,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
    for message in notes:
        note(message)
    if output:
        write_atomically(output, summary.as_csv(fleet))
    if report:
        from pvedge_gateway.fleet.report import report_html

        write_atomically(report, report_html(fleet, folder.resolve().name))
    if as_json:
        print_json(summary.facts(fleet))
    else:
        click.echo(summary.as_text(fleet))


def _check_output(path: Path, folder: Path) -> None:
    """Before the run, which may be long."""
    if not path.parent.is_dir():
        raise click.UsageError(f"Cannot write {path}, because {path.parent} is no folder.")
    if path.resolve().is_relative_to(folder.resolve()) and path.suffix.lower() != ".html":
        raise click.UsageError(f"{path} would replace a log, or be taken for one. Put it outside {folder}.")
