"""The table of connections, and the state of each."""
