"""Connects the rating pipeline (`pricing.pipeline`) to the measurers and the stored price versions."""
