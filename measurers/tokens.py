from collections.abc import Iterable

from measurers import Files, Measurement, Task, Unmeasurable
from measurers.usage import extract
from measurers.usage.fields import unknown_shape
from measurers.usage.provider_formats import INPUTS_AND_OUTPUTS, TOTALS
from measurers.usage.token_kinds import split
from pricing.meters import CACHED_MEDIA, FROM_USAGE

_WHOLES = INPUTS_AND_OUTPUTS | TOTALS
# For a caller that has no row: whatever is not understood could change some price.
_ANY_ROW = frozenset(FROM_USAGE) - {"citation", "grounded_request", *CACHED_MEDIA}


class Tokens:
    """Counts each request's tokens in kinds that do not overlap, so that they sum to its total."""

    meters = FROM_USAGE

    def measure(self, task: Task, files: Files) -> Iterable[Measurement]:
        if (usage := extract.extract_usage(task)) is None:
            raise Unmeasurable("the task has no token usage: not in usage, an output's content or stdout")
        extract.check_one_model(usage)
        priced = task.options.priced or _ANY_ROW
        if grounded := "grounded_request" in priced:
            priced |= {"web_search"}
        with extract.explained(usage.source):
            if all(_WHOLES.isdisjoint(each.fields) for each in usage.requests):
                raise unknown_shape(usage.requests[0].fields)
            splits = [split(each.fields, priced) for each in usage.requests]
        for number, (request, (convention, quantities)) in enumerate(zip(usage.requests, splits, strict=True), 1):
            quantities["web_search"] = quantities["web_search"] or len(request.searches)
            if grounded:
                quantities["grounded_request"] = min(quantities["web_search"], 1)
            for meter, quantity in quantities.items():
                if quantity or (number == 1 and meter in ("prompt", "completion")):
                    yield Measurement(
                        meter, quantity, usage.source, convention, request=number if len(splits) > 1 else None
                    )
