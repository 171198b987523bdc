"""The plan of a task as it is billed: at the service tier that was served, and only if its record is beyond doubt.

`pricing.plan` is left without these rules, so that `audit` can replay a charge that was made before they held.
"""

from datetime import datetime

from measurers.usage import extract
from pricing.book.prepared import PriceBook
from pricing.errors import NeedsReview, Reason, Unmeasurable
from pricing.plan import Free, Plan, matched_parameters, plan
from pricing.task import Task
from worker.records import sanity_checks
from worker.records.mappings import catalog

_OF_OUTPUTS = {"output_file", "image", "output_megapixels", "output_audio_seconds", "output_video_seconds"}
_OF_PARAMETERS = {"characters", "input_megapixels", "input_audio_seconds", "input_video_seconds"}


def plan_with_checks(task: Task, book: PriceBook, now: datetime) -> Plan | Free:
    matched = matched_parameters(task, book)
    names = [name for name in extract.SERVED_PARAMETERS if name in matched]
    served = (extract.read_served_parameters(task, names) if names else None) or [{}]
    unknown = [name for name in matched if not all(name in each for each in served)]
    try:
        planned, *others = (plan(task, book, each) for each in served)
    except NeedsReview as problem:
        if problem.reason is Reason.NO_PRICE and unknown:
            sanity_checks.check_parameters(task, unknown, measured=False)
        if problem.reason is Reason.NO_OUTCOME and (hint := catalog.suggest_mapping(task.record)):
            raise NeedsReview(f"{problem}; {hint}", problem.reason) from None
        raise
    if isinstance(planned, Free):
        return planned
    if any(isinstance(each, Plan) and each.row != planned.row for each in others):
        shown = " and ".join(", ".join(dict.fromkeys(each.values())) or "the one asked for" for each in served)
        raise Unmeasurable(f"its requests were served at tiers that are priced apart: {shown}")
    sanity_checks.check_time(task, now)
    meters = {meter for part in planned.parts for meter in part.meters}
    if (measured := bool(meters & _OF_PARAMETERS)) or unknown:
        sanity_checks.check_parameters(task, unknown, measured)
    if meters & _OF_OUTPUTS:
        sanity_checks.check_outputs(task)
    planned.warnings.extend(sanity_checks.find_warnings(task))
    return planned
