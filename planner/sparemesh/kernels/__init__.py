"""The inner loops, compiled by Numba. Importing Numba is slow, so only schemes import these."""
