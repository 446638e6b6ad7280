"""Designing the live connections again in the background, and moving to the result."""
