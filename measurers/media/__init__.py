"""Finds what an audio, video or image file really holds. docs/measuring.md gives the rules."""
