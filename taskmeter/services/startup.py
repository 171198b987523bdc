"""Migrates the database and checks the settings before a server takes its first request."""

from taskmeter.services import stripe as stripe_service
from worker.runtime import Runtime


def prepare_to_serve(runtime: Runtime) -> None:
    """Migrate the store, and fail now if the configured mapping or the library for Stripe cannot be loaded."""
    runtime.database.migrate()
    runtime.load_mapping()
    if runtime.settings.stripe_webhook_secret or runtime.settings.stripe_api_key:
        stripe_service.load_library()
