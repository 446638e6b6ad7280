"""Cutting the spare of many connections together: SSR, annealing, bounds and the ILP."""
