"""The capacity model: arcs and failures, what each connection claims, and the ledger's sums."""
