"""Reads the token usage that providers report, and splits it into the kinds of token that are priced.

1. `extract` picks the place in the task record that has usage.
2. `requests` finds the requests in it, with the help of `events`, `responses`, `streams` and `iterations`.
3. `token_kinds` splits each request's counts, by the tables in `provider_formats`.
"""
