"""The operations, the transaction and upkeep; the writer that runs them; the event log."""
