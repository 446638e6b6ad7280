"""Idle options: flags and keys that a call accepts, but that can change nothing in it."""
