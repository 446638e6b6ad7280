"""What the checks count in."""

# A link, and the node from which traffic enters it.
Direction = tuple[str, str]
# In Mbit/s. Planners count in whole bits a second, so each route may be out by one.
ONE_BIT = 1e-6
