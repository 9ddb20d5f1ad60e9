"""`pvedge monitor`."""

from typing import TYPE_CHECKING

import click

from pvedge.limit_option import limit_option
from pvedge.log_options import LogSource, log_options
from pvedge.output import json_option, note, print_json

if TYPE_CHECKING:
    from pvedge_trainer.model.monitor import Limit


@click.command("monitor")
@click.argument("model_path", metavar="MODEL")
@log_options
@limit_option
@click.option("--site", "site_path", metavar="FILE", help="Take the limit from this site file's [plant].")
@click.option("--report", metavar="FILE", help="Draw it all as one HTML page.")
@click.option("-o", "--output", metavar="FILE", help="Write every interval's fields as CSV.")
@json_option
def command(
    model_path: str,
    log_source: LogSource,
    limit: "Limit | None",
    site_path: str | None,
    report: str | None,
    output: str | None,
    as_json: bool,
) -> None:
    """Find lost production and faulty sensors in a log.

    It runs the gateway's own monitor, so it shows the events that a gateway would have raised. The exit
    status is 0 whether or not there are any.

    \b
    Example:
      pvedge monitor model.json plant.csv --report monitor.html
    """
    from pvedge_gateway.monitoring.offline import monitor_log, site_limit
    from pvedge_gateway.monitoring.summary import as_csv, as_text, facts
    from pvedge_gateway.site import load_site
    from pvedge_trainer.files import refuse_to_overwrite, write_atomically
    from pvedge_trainer.model.file import load_model

    if report and report == output:
        raise click.UsageError("--report and --output name the same file.")
    for path in filter(None, (report, output)):
        refuse_to_overwrite(path, filter(None, (model_path, site_path, *log_source.paths)))
    model = load_model(model_path)
    of_site = site_limit(load_site(site_path).plant) if site_path else None
    log = log_source.read(model)
    findings = monitor_log(model, log, limit or of_site)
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
