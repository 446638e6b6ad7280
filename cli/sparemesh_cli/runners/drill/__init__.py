"""The drill: real packets on every connection, through each failure in turn.

`session` and `run` touch the lab. All else is pure.
"""
