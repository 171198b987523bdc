"""Sets up logging to standard error: one JSON object a line for machines, or text on a terminal."""

import json
import logging
import sys
from datetime import UTC, datetime

from pricing.fileref import strip_url_secrets
from worker.settings import Settings

log = logging.getLogger("taskmeter")

_EXTRA_FIELDS = ("task", "state", "totalcost", "job", "worker")
"""The keys of a log call's `extra` that are shown."""


class _Formatter(logging.Formatter):
    """Formats a record as JSON or as text, without the secrets that URLs may hold."""

    def __init__(self, *, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        logged_at = datetime.fromtimestamp(record.created, UTC)
        time = logged_at.isoformat(timespec="milliseconds").removesuffix("+00:00") + "Z"
        level = record.levelname.lower()
        message = strip_url_secrets(record.getMessage())
        fields = {name: value for name in _EXTRA_FIELDS if (value := getattr(record, name, None)) is not None}
        trace = strip_url_secrets(self.formatException(record.exc_info)) if record.exc_info else None

        if self._as_json:
            entry = {"time": time, "level": level, "message": message, **fields}
            if trace:
                entry["trace"] = trace
            return json.dumps(entry)

        text = " ".join([message, *(f"{name}={value}" for name, value in fields.items())])
        if not text.isprintable():  # A task's id must not be able to forge a line or steer the terminal.
            text = repr(text)[1:-1]
        line = f"{time} {level:<7} {text}"
        return f"{line}\n{trace}" if trace else line


def configure_logging(settings: Settings) -> None:
    """Send our logs to standard error at the configured level. Libraries log only their errors."""
    as_json = settings.log_format == "json" or (settings.log_format == "auto" and not sys.stderr.isatty())
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter(as_json=as_json))
    logging.basicConfig(handlers=[handler], level=logging.ERROR, force=True)
    log.setLevel(settings.log_level.upper())

    # Every task gets a line, so skip gathering the details that no line shows, as the logging HOWTO advises.
    logging._srcfile = None
    logging.logThreads = False
    logging.logProcesses = False
    logging.logMultiprocessing = False

    # RQ reports every dropped connection with a traceback. The supervisor reports it once, in one line.
    rq_log = logging.getLogger("rq")
    rq_log.propagate = False
    rq_log.addHandler(logging.NullHandler())


class FaultLog:
    """Logs a recurring error only when it starts, when its message changes, and when it ends."""

    def __init__(self, activity: str) -> None:
        """Set the name of the activity that the errors block, such as "billing". Each message starts with that name."""
        self._activity = activity
        self._current_fault: str | None = None

    def report_failure(self, error: object, *, with_trace: bool = False) -> None:
        if str(error) != self._current_fault:
            log.error("%s is held up: %s", self._activity, error, exc_info=with_trace)
        self._current_fault = str(error)

    def report_success(self) -> None:
        if self._current_fault is not None:
            log.info("%s goes on", self._activity)
        self._current_fault = None
