"""Books Stripe's payments, refunds, disputes and subscriptions to accounts. Start reading at `events`."""
