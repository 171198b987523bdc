"""mappings list and show."""

from typing import Annotated

import typer

from taskmeter.cli import common
from taskmeter.cli.common import AsJson

app = typer.Typer(help="Look at the mappings that read other platforms' records.", no_args_is_help=True)


@app.command("list")
def list_(as_json: AsJson = False) -> None:
    """List the mappings that have a name."""
    from pricing.records.mappings import catalog
    from taskmeter.cli import output

    paths = catalog.named(common.runtime().settings.mappings_folder)
    rows = [{"name": name, "description": catalog.load(path).data.get("description")} for name, path in paths.items()]
    if as_json:
        output.emit_all(rows)
    else:
        output.table(["Mapping", "Reads"], [list(each.values()) for each in rows])


@app.command()
def show(name: Annotated[str, typer.Argument(metavar="NAME|FILE")]) -> None:
    """Print a mapping's file, to read or to start your own from."""
    from pricing.records.mappings import catalog
    from taskmeter.cli import output

    catalog.load(path := catalog.path_of(name, common.runtime().settings.mappings_folder))
    output.write([path.read_bytes()])
