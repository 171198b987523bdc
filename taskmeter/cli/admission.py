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
    from taskmeter import service
    from taskmeter.cli import output
    from taskmeter.rendering import words

    if (model is None) == (amount is None):
        raise BadValue("give either --model with the run's inputs, or --amount")
    runtime = common.runtime(any_file=True, stores=True)
    if model is not None:
        from worker.whatif.quote import Request, quote

        amount = quote(runtime, Request(model, words.pairs(parameters), provider, name, key), folder=Path.cwd())[
            "totalcost"
        ]
    answer = service.authorize(runtime, name, key, task, money.amount(amount))
    if as_json:
        output.emit(answer)
    elif answer["allowed"]:
        held = output.amount(answer["held"], service.account(runtime, name)["currency"])
        output.say(
            f"Allowed. {held} is held for {answer['task']} until it settles, or {words.moment(answer['lapsesAt'])}."
        )
    else:
        output.say(f"Refused with code {answer['code']}: {answer['message']}.", "red")
    raise typer.Exit(0 if answer["allowed"] else 1)
