"""Reads the payloads that a real LiteLLM proxy logged for the calls in tests/senders/litellm_cases.py."""

from pricing.common import exact_json
from tests.support.system import FIXTURES

FOLDER = FIXTURES / "senders" / "litellm"
PAYLOADS_FILE = FOLDER / "payloads.jsonl"


def read_payloads(*teams):
    """Return the payloads of these teams, or all of them, in the order in which they were logged."""
    payloads = [exact_json.loads(line) for line in PAYLOADS_FILE.read_text().splitlines()]
    return [payload for payload in payloads if not teams or payload["metadata"]["user_api_key_team_id"] in teams]
