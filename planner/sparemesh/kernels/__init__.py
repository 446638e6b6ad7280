"""The inner loops, compiled by Numba, and the arrays that they work on.

Importing Numba is slow. Every module here needs it but `arrays`.
"""
