"""The numbered log of what has happened, and the ways in which it leaves the controller."""
