"""The plan of a task as it is billed: at the service tier that was served, and only if its record is beyond doubt.

`pricing.plan` is left without these rules, so that `audit` can replay a charge that was made before they held.
"""

from datetime import datetime

from measurers.usage import stated
from pricing.book.prepared import PriceBook
from pricing.errors import NeedsReview, Reason, Unmeasurable
from pricing.plan import Free, Plan, matched_parameters, plan
from pricing.records import doubts
from pricing.records.mappings import catalog
from pricing.task import Task

_OF_OUTPUTS = {"output_file", "image", "output_megapixels", "output_audio_seconds", "output_video_seconds"}
_OF_PARAMETERS = {"characters", "input_megapixels", "input_audio_seconds", "input_video_seconds"}


def checked_plan(task: Task, book: PriceBook, now: datetime) -> Plan | Free:
    matched = matched_parameters(task, book)
    names = [name for name in stated.SERVED if name in matched]
    served = (stated.served(task, names) if names else None) or [{}]
    unknown = [name for name in matched if not all(name in each for each in served)]
    try:
        planned, *others = (plan(task, book, each) for each in served)
    except NeedsReview as problem:
        if problem.reason is Reason.NO_PRICE and unknown:
            doubts.check_parameters(task, unknown, measured=False)
        if problem.reason is Reason.NO_OUTCOME and (hint := catalog.hint(task.record)):
            raise NeedsReview(f"{problem}; {hint}", problem.reason) from None
        raise
    if isinstance(planned, Free):
        return planned
    if any(isinstance(each, Plan) and each.row != planned.row for each in others):
        shown = " and ".join(", ".join(dict.fromkeys(each.values())) or "the one asked for" for each in served)
        raise Unmeasurable(f"its requests were served at tiers that are priced apart: {shown}")
    doubts.check_time(task, now)
    meters = {meter for part in planned.parts for meter in part.meters}
    if (measured := bool(meters & _OF_PARAMETERS)) or unknown:
        doubts.check_parameters(task, unknown, measured)
    if meters & _OF_OUTPUTS:
        doubts.check_outputs(task)
    planned.warnings.extend(doubts.warnings(task))
    return planned
