"""The verifier's checks.

They work from a plan's names and floating-point figures alone, and import neither the ledger nor
the schemes, so that a mistake in those cannot hide in them too.
"""
