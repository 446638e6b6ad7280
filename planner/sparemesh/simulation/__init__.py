"""Dynamic traffic: connections arrive, hold and leave, and some are blocked."""
