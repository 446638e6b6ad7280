"""The `sparemesh` command: parse, call, print."""
