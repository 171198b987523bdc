"""Checks the signature of Replicate's webhook, which follows the Standard Webhooks specification."""

from collections.abc import Mapping

from fastapi import HTTPException
from standardwebhooks import Webhook, WebhookVerificationError

from pricing.common.text_files import split_words
from taskmeter.services.keys import Caller


def require_signature(secrets: str, caller: Caller, headers: Mapping[str, str], body: bytes) -> None:
    """Refuse a request that Replicate has not signed with one of the `secrets` in the last five minutes.

    Staff may leave out the signature, so that they can send predictions that they have fetched from Replicate's API.
    """
    if caller.role != "ingest" and "webhook-signature" not in headers:
        return
    problem = ""
    for secret in split_words(secrets):
        try:
            Webhook(secret).verify(body, dict(headers))
        except (WebhookVerificationError, ValueError, RecursionError) as error:
            problem = str(error)
        else:
            return
    raise HTTPException(401, f"the request needs Replicate's signature, which could not be verified: {problem}")
