"""Logs on standard error: one JSON object a line for machines, or text on a terminal."""

import json
import logging
import sys
from datetime import UTC, datetime

from pricing.fileref import strip_url_secrets
from worker.settings import Settings

log = logging.getLogger("taskmeter")

_FIELDS = ("task", "state", "totalcost", "job", "worker")


class _Formatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")[:-6] + "Z"
        level, message = record.levelname.lower(), strip_url_secrets(record.getMessage())
        fields = {name: value for name in _FIELDS if (value := getattr(record, name, None)) is not None}
        trace = strip_url_secrets(self.formatException(record.exc_info)) if record.exc_info else None
        if self._as_json:
            return json.dumps(
                {"time": time, "level": level, "message": message, **fields, **({"trace": trace} if trace else {})}
            )
        shown = " ".join([message, *(f"{name}={value}" for name, value in fields.items())])
        line = f"{time} {level:<7} {shown if shown.isprintable() else repr(shown)[1:-1]}"
        return f"{line}\n{trace}" if trace else line


def configure_logging(settings: Settings) -> None:
    handler = logging.StreamHandler(sys.stderr)
    as_json = settings.log_format == "json" or (settings.log_format == "auto" and not sys.stderr.isatty())
    handler.setFormatter(_Formatter(as_json))
    logging.basicConfig(handlers=[handler], level=logging.ERROR, force=True)
    # There is a line for each task, so what no line shows is not gathered, as the logging HOWTO advises.
    logging._srcfile = None
    logging.logThreads = logging.logProcesses = logging.logMultiprocessing = False
    log.setLevel(settings.log_level.upper())
    # RQ reports every dropped connection with a traceback. The supervisor says it once, in a line.
    logging.getLogger("rq").propagate = False
    logging.getLogger("rq").addHandler(logging.NullHandler())


class FaultLog:
    """Logs a fault when it starts or changes, and again when it is over, however often it is met in between."""

    def __init__(self, what: str) -> None:
        self._what = what
        self._last: str | None = None

    def failed(self, error: object, *, unexpected: bool = False) -> None:
        if str(error) != self._last:
            log.error("%s is held up: %s", self._what, error, exc_info=unexpected)
        self._last = str(error)

    def recovered(self) -> None:
        if self._last is not None:
            log.info("%s goes on", self._what)
        self._last = None
