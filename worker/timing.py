"""The intervals, deadlines, leases and back-offs of workers and their supervisor.

They are not settings. The defaults fit one another, and docs/operations.md promises several of them. A test that would
have to wait for one gives its `Runtime` a `Timing` with a shorter value, and the supervisor passes that to its workers.
"""

import json
from dataclasses import asdict, dataclass
from typing import Self

from ledger.database_timing import DatabaseTiming


@dataclass(frozen=True, slots=True, kw_only=True)
class Timing(DatabaseTiming):
    """How long each wait lasts, in seconds. The waits for the database are inherited."""

    # The supervisor's threads.
    poll_seconds: float = 0.1
    """How often the supervisor looks for ended workers, for due messages, and whether to poll the source."""
    fault_pause_seconds: float = 1
    """How long one of the supervisor's threads waits after a fault before it tries again."""
    retention_pause_seconds_min: float = 10
    """The shortest pause between two passes that remove old content."""

    # Liveness.
    heartbeat_seconds: float = 2
    """How often workers are reported alive: by their supervisor to the database, and by themselves to RQ."""
    silence_seconds_max: float = 12
    """A worker with no heartbeat in the database for this long is taken for dead, and loses its claims."""
    watchdog_beat_seconds: float = 1
    """How often a worker tells its supervisor that it runs. It must be well under `hang_grace_seconds`."""
    hang_grace_seconds: float = 2
    """A measurer that keeps to its time limit stops by itself. A worker is killed only when it is this much later."""
    unresponsive_seconds_max: float = 15
    """A worker that measures nothing, and has not told its supervisor that it runs for this long, is killed."""

    # The sweeper.
    sweep_seconds: float = 0.2
    """How often the sweeper queues the batches and scheduled jobs that have become due."""
    search_seconds: float = 2
    """How often the sweeper searches for dead workers and lost jobs, and applies due grants and expiries."""
    hold_cleanup_seconds: float = 60
    """How often the sweeper deletes lapsed holds."""
    push_grace_seconds: float = 3
    """Intake commits a batch and then queues it. For this long, a batch that Redis lacks may be on its way there."""
    job_status_kept_seconds: float = 30
    """How long a finished job stays in Redis, for a platform that asks RQ how it went."""

    # Stopping. Docker allows 10 s in all.
    stop_grace_seconds: float = 6
    """How long a worker goes on with its batch after a stop is requested. It then gives back the rest."""
    stop_kill_seconds: float = 7.5
    """How long after a stop is requested the supervisor kills the workers that still run."""
    stop_deadline_seconds: float = 8.5
    """How long after a stop is requested the supervisor stops waiting for its own threads."""

    # Taking and billing jobs.
    pop_seconds: float = 0.1
    """How long a worker blocks on an empty queue before it checks for a stop."""
    queue_pause_seconds: float = 0.3
    """How long a worker waits when the queue is down, suspended, or full with nothing to bill."""
    queue_down_seconds: float = 10
    """After Redis has refused a push, intake leaves the queueing to the sweeper for this long."""
    commit_seconds: float = 0.5
    """How often a slow batch commits what it has rated, and checks whether to give way to another account."""
    database_retry_seconds: float = 0.5
    """How long a worker waits before it tries an unavailable database again."""
    refused_charge_retry_seconds: float = 10
    """How long a task waits after the database has refused its charge."""
    fetch_back_off_seconds: float = 1
    """The wait after the first failed fetch of a remote file. It doubles with each try."""
    fetch_back_off_seconds_max: float = 300
    """The longest wait between two fetches, unless the host asks for more."""

    # Write-back and alerts.
    delivery_timeout_seconds: float = 5
    """How long a target has to answer."""
    delivery_start_seconds_max: float = 4
    """No delivery starts later than this after its message was leased."""
    delivery_lease_margin_seconds: float = 2
    """How much longer a message's lease lasts than its slowest delivery."""
    delivery_back_off_seconds: float = 0.5
    """The wait after a message's first failed delivery. It doubles with each attempt."""
    delivery_back_off_seconds_max: float = 15
    """The longest wait between two attempts while the target is down."""
    refused_delivery_back_off_seconds_max: float = 600
    """The longest wait between two attempts at a message that the target has refused."""
    target_down_pause_seconds: float = 1
    """How long a sender starts nothing after so many failures in a row that its target counts as down."""
    delivery_patience_seconds: float = 6
    """How long a short run waits at its end for a target that takes no message."""

    @property
    def delivery_lease_seconds(self) -> float:
        """How long a sender has a message to itself.

        The lease covers the latest start and two time-outs. So unless the sender freezes, a message is never still on
        its way when another sender may take it, or the next message of its task.
        """
        return self.delivery_start_seconds_max + 2 * self.delivery_timeout_seconds + self.delivery_lease_margin_seconds

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> Self:
        return cls(**json.loads(text))


DEFAULT_TIMING = Timing()
