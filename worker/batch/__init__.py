"""Billing a claimed batch inside one worker process. Start at `runner`."""
