from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from measurers import Files, Measurement, Task, Unmeasurable
from measurers.usage.requests import steps, with_iterations
from measurers.usage.shapes import INPUTS_AND_OUTPUTS
from measurers.usage.splitting import split, unknown_shape
from pricing.errors import BadValue
from pricing.meters import TOKENS


class Tokens:
    """Counts tokens in kinds that do not overlap, so that they sum to the total of the task's requests."""

    meters = (*TOKENS, "web_search", "tool_call")

    def measure(self, task: Task, files: Files) -> Iterable[Measurement]:
        usage = _read(task.usage, "usage", required=True) if task.usage else _from_model(task)
        if usage is None:
            raise Unmeasurable("the task has no token usage: not in usage, an output's content or stdout")
        detail = f"{usage.step_count} steps" if usage.step_count > 1 else None
        for meter, quantity in usage.quantities.items():
            if quantity or meter in ("prompt", "completion"):
                yield Measurement(meter, quantity, usage.source, usage.convention, detail=detail)


@dataclass(slots=True)
class _Usage:
    source: str
    convention: str = ""
    step_count: int = 0
    quantities: dict[str, int] = field(default_factory=dict)


def _from_model(task: Task) -> _Usage | None:
    source = "outputs[].content"
    structured = [each for each in task.raw_outputs if not isinstance(each, str)]
    if usage := _read(structured, source, each=True):
        return usage
    written = _read([each for each in task.raw_outputs if isinstance(each, str)], source, each=True)
    printed = _read(task.stdout, "stdout")
    # A customer can ask a model to write usage into its answer.
    if written and printed and written.quantities != printed.quantities:
        raise Unmeasurable("the text of an output and stdout state different token usage")
    return written or printed


def _read(payload: Any, source: str, *, required: bool = False, each: bool = False) -> _Usage | None:
    """With `each`, the payload is a list of which only some members need state usage."""
    try:
        if each:
            payload = [member for member in payload if steps(member, source)]
        found = [part for step in steps(payload, source) for part in with_iterations(step)]
        if not found and not required:
            return None
        if all(map(INPUTS_AND_OUTPUTS.isdisjoint, found)):
            raise unknown_shape(found[0] if found else payload)
        usage, conventions = _Usage(source, step_count=len(found)), {}
        for step in found:
            convention, quantities = split(step)
            conventions[convention] = True
            for meter, quantity in quantities.items():
                usage.quantities[meter] = usage.quantities.get(meter, 0) + quantity
    except BadValue as error:
        raise Unmeasurable(f"{source}: {error}") from None
    except RecursionError:
        raise Unmeasurable(f"{source} holds JSON that is nested too deep to read") from None
    usage.convention = "+".join(conventions)
    return usage
