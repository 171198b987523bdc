"""account authorize."""

from pathlib import Path
from typing import Annotated

import typer

from pricing.errors import BadValue
from taskmeter.cli import common
from taskmeter.cli.common import AsJson
from taskmeter.cli.prices import Parameters


def authorize(
    name: str,
    parameters: Parameters = None,
    model: Annotated[str | None, typer.Option(help="Hold the quote for this model and these inputs.")] = None,
    amount: Annotated[str | None, typer.Option(help="Hold this amount instead of a quote.")] = None,
    task: Annotated[
        str | None, typer.Option(help="The id that the task will have; its settling ends the hold.")
    ] = None,
    key: Annotated[str | None, typer.Option(help="The key whose quota applies.")] = None,
    provider: Annotated[str | None, typer.Option(help="Who runs the model.")] = None,
    as_json: AsJson = False,
) -> None:
    """Ask whether a run may start, and hold its cost. Exit status 1 is a refusal."""
    from pricing import money
    from taskmeter.cli import output
    from taskmeter.rendering import formatting
    from taskmeter.services import accounts as account_service
    from taskmeter.services import admission as admission_service

    if (model is None) == (amount is None):
        raise BadValue("give either --model with the run's inputs, or --amount")
    runtime = common.open_runtime(any_file=True, stores=True)
    if model is not None:
        from taskmeter.services.preview.quote import QuoteRequest, quote

        amount = quote(
            runtime, QuoteRequest(model, formatting.parse_pairs(parameters), provider, name, key), folder=Path.cwd()
        )["totalcost"]
    answer = admission_service.authorize(runtime, name, key, task, money.amount(amount))
    if as_json:
        output.print_json(answer)
    elif answer["allowed"]:
        held = output.format_amount(answer["held"], account_service.account(runtime, name)["currency"])
        output.print_line(
            f"Allowed. {held} is held for {answer['task']} until it settles, or {formatting.format_time(answer['lapsesAt'])}."
        )
    else:
        output.print_line(f"Refused with code {answer['code']}: {answer['message']}.", "red")
    raise typer.Exit(0 if answer["allowed"] else 1)
