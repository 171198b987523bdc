"""Use cases that change settled tasks: refunding, rerating and amending."""
