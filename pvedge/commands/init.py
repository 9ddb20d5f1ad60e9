"""`pvedge init`: a site file to start from."""

from pathlib import Path

import click

from pvedge.output import json_option, print_json


@click.command()
@click.option(
    "-o", "--output", default="site.toml", show_default=True, metavar="FILE", help="The file to write."
)
@click.option("--force", is_flag=True, help="Replace the file if it exists.")
@click.option("--profiles", is_flag=True, help="List the built-in device profiles instead.")
@json_option
def command(output: str, force: bool, profiles: bool, as_json: bool) -> None:
    """Write an example site file, with comments, for you to edit.

    The site file says how the gateway reaches the plant's devices. `pvedge scan` can write it for you.

    \b
    Example:
      pvedge init -o site.toml
    """
    from pvedge_gateway.site import TEMPLATE
    from pvedge_trainer.errors import PvedgeError
    from pvedge_trainer.files import write_atomically

    if profiles:
        _list_profiles(as_json)
        return
    if Path(output).is_file() and not force:
        raise PvedgeError(f"{output} exists. Choose another name with -o, or replace it with --force.")
    write_atomically(output, TEMPLATE.read_bytes(), private=True)  # it will hold passwords
    if as_json:
        print_json({"site": output})
    else:
        click.echo(f"Wrote {output}. Edit it, then check it with `pvedge probe --site {output}`.")


def _list_profiles(as_json: bool) -> None:
    from pvedge_gateway.site.profiles import built_in_profiles, load_profile

    profiles = {name: load_profile(name) for name in built_in_profiles()}
    if as_json:
        keys = {"description", "source", "tested_on_hardware"}
        listed = {
            name: {**each.model_dump(include=keys), "points": [*each.points, *each.sums]}
            for name, each in profiles.items()
        }
        print_json({"profiles": listed})
        return
    for name, profile in profiles.items():
        tested = "" if profile.tested_on_hardware else " (untested on hardware)"
        points = ", ".join([*profile.points, *profile.sums])
        click.echo(f"{name}{tested}\n  {profile.description}\n  points: {points}")
