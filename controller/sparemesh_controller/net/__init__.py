"""Listening sockets, TLS and tokens."""
