"""Measures what an audio, video or image file really holds, whatever its name or header claims.

Start at `probe`, which sniffs a file's format and hands it to `duration` or `images`. `duration` uses one of our own
`parsers` where it can, and otherwise applies the rules in `audio` and `video` to what one of the `engines` reads.
docs/measuring.md gives the rules.
"""
