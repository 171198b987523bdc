"""The plan of a task as it is billed: at the service tier that was served, and only if its record is beyond doubt.

`pricing.plan` is left without these rules, so that `audit` can replay a charge that was made before they held.
"""

from datetime import datetime

from measurers.usage import stated
from pricing.book.prepared import PriceBook
from pricing.errors import NeedsReview, Reason, Unmeasurable
from pricing.plan import Free, Plan, matched_parameters, plan
from pricing.records import doubts
from pricing.task import Task
from pricing.text.jsontext import Json

_TIER_NAMES = ("service_tier", "servicetier")
_OF_OUTPUTS = {"output_file", "image", "output_megapixels", "output_audio_seconds", "output_video_seconds"}
_OF_PARAMETERS = {"characters", "input_megapixels", "input_audio_seconds", "input_video_seconds"}


def checked_plan(task: Task, book: PriceBook, now: datetime) -> Plan | Free:
    matched = matched_parameters(task, book)
    names = [name for name in _TIER_NAMES if name in matched]
    tiers = (stated.served_tiers(task) if names else None) or [None]
    served: list[Json] = [dict.fromkeys(names, tier) if tier else {} for tier in tiers]
    unknown = [name for name in matched if not all(name in each for each in served)]
    try:
        planned, *others = (plan(task, book, each) for each in served)
    except NeedsReview as problem:
        if problem.reason is Reason.NO_PRICE and unknown:
            doubts.check_parameters(task, unknown, measured=False)
        raise
    if isinstance(planned, Free):
        return planned
    if any(isinstance(each, Plan) and each.row != planned.row for each in others):
        shown = " and ".join(tier or "the one asked for" for tier in tiers)
        raise Unmeasurable(f"its requests were served at tiers that are priced apart: {shown}")
    doubts.check_time(task, now)
    meters = {meter for part in planned.parts for meter in part.meters}
    if (measured := bool(meters & _OF_PARAMETERS)) or unknown:
        doubts.check_parameters(task, unknown, measured)
    if meters & _OF_OUTPUTS:
        doubts.check_outputs(task)
    planned.warnings.extend(doubts.warnings(task))
    return planned
