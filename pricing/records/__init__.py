"""Task records as they arrive: their files, and whether one repeats another."""
