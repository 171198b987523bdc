"""stripe list, retry and dismiss."""

from typing import Annotated

import typer

from pricing.errors import NotFound
from taskmeter.cli import common
from taskmeter.cli.common import AsJson

app = typer.Typer(help="Work off the events of Stripe that could not be placed.", no_args_is_help=True)


@app.command("list")
def list_(as_json: AsJson = False) -> None:
    """List them, each with the reason."""
    from ledger.stripe import events
    from taskmeter.cli import output
    from taskmeter.rendering import formatting

    kept = common.open_runtime().database.read(events.kept)
    if as_json:
        output.print_json_lines(kept)
    elif kept:
        rows = [
            (
                each["id"],
                formatting.format_time(each["receivedAt"]),
                each["type"],
                output.format_amount(each["amount"], each["currency"]),
                each["problem"],
            )
            for each in kept
        ]
        output.print_table(["Event", "Time", "Type", "Amount>", "Why"], rows)
    else:
        output.print_line("Every event has been placed.")


@app.command()
def retry(
    event_ids: Annotated[list[str] | None, typer.Argument(metavar="[EVENT]...", help="By default, all.")] = None,
    account: Annotated[str | None, typer.Option(help="Book these events to this account.")] = None,
    as_json: AsJson = False,
) -> None:
    """Try them again, after an account or a setting has been added."""
    from taskmeter.cli import output
    from taskmeter.services import stripe as stripe_service

    still_kept = False
    for answer in stripe_service.retry(common.open_runtime(), event_ids or [], account):
        still_kept |= answer["result"] == "kept"
        if as_json:
            output.print_json(answer)
        else:
            output.print_line(
                f"{answer['id']} is {answer['result']}" + (f": {answer['problem']}." if answer["problem"] else ".")
            )
    raise typer.Exit(int(still_kept))


@app.command()
def dismiss(event_ids: Annotated[list[str], typer.Argument(metavar="EVENT...")]) -> None:
    """Forget events that are not about credit, or that you have booked by hand."""
    from ledger.stripe import events
    from taskmeter.cli import output

    if not (count := common.open_runtime().database.write(events.dismiss, event_ids)):
        raise NotFound("no such event is kept; `taskmeter stripe list` shows them")
    output.print_line(f"Dismissed {output.format_count(count, 'event')}.")
