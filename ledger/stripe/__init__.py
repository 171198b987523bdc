"""What Stripe's events do to accounts. Start at `events`."""
