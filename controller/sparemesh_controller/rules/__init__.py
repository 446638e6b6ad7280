"""Flows, groups and meters as plain values, and the pure functions that make them."""
