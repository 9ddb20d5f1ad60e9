"""`pvedge monitor`."""

from dataclasses import replace
from datetime import datetime
from typing import TYPE_CHECKING, Any

import click

from pvedge.log_options import LogSource, is_model, log_options
from pvedge.output import json_option, note, print_json
from pvedge.plant_options import limit_option, mounting_option, position_option, sensor_option
from pvedge.progress import progress_bar

if TYPE_CHECKING:
    from pvedge_trainer.model.monitor import Limit


@click.command("monitor", options_metavar="[OPTIONS] [MODEL]")
@log_options
@limit_option
@position_option
@mounting_option
@sensor_option
@click.option(
    "--accept-from",
    type=click.DateTime(["%Y-%m-%d"]),
    metavar="YYYY-MM-DD",
    help="Count the plant's output from this day on as normal, for example after a string was removed.",
)
@click.option(
    "--site", "site_path", metavar="FILE", help="Take the five settings above from [plant] in this site file."
)
@click.option("--report", metavar="FILE", help="Write an HTML report with charts.")
@click.option("-o", "--output", metavar="FILE", help="Write every interval's fields as CSV.")
@json_option
def command(
    log_source: LogSource,
    limit: "Limit | None",
    site_path: str | None,
    report: str | None,
    output: str | None,
    as_json: bool,
    accept_from: datetime | None,
    **geometry: Any,
) -> None:
    """Find lost production and faulty sensors in a log.

    It runs the gateway's own monitor, so it shows the events that a gateway would have raised. With
    no MODEL it learns the plant as it goes. The exit status is 0 whether or not there are events.

    \b
    Examples:
      pvedge monitor plant.csv --position 47.4,8.5
      pvedge monitor model.json plant.csv --report monitor.html
    """
    from pvedge_gateway.monitoring.offline import monitor_log
    from pvedge_gateway.monitoring.summary import as_csv, as_text, facts
    from pvedge_gateway.site import load_site
    from pvedge_gateway.site.plant import Plant
    from pvedge_trainer.files import refuse_to_overwrite, write_atomically
    from pvedge_trainer.model.file import load_model

    if report and report == output:
        raise click.UsageError("--report and --output name the same file.")
    for path in filter(None, (report, output)):
        refuse_to_overwrite(path, filter(None, (site_path, *log_source.paths)))
    model, (first, *others) = None, log_source.paths
    if is_model(first) or first.lower().endswith(".json"):
        if not others:
            raise click.UsageError(f"{first} is a model. Name a LOG after it.")
        model, log_source = load_model(first), replace(log_source, paths=tuple(others))
    flags = {**geometry, "accept_from": accept_from and accept_from.date()}
    plant = load_site(site_path).plant if site_path else Plant()
    plant = plant.model_copy(update={name: value for name, value in flags.items() if value is not None})
    log = log_source.read(model)
    with progress_bar("Monitoring") as progress:
        findings = monitor_log(model, log, limit, plant, progress)
    for message in findings.notes:
        note(message)
    if output:
        write_atomically(output, as_csv(findings, log))
    if report:
        from pvedge_gateway.monitoring.report import report_html

        write_atomically(report, report_html(findings, model, log))
    if as_json:
        print_json(facts(findings, log))
    else:
        click.echo(as_text(findings, log))
