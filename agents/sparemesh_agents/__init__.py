"""The node agent, and fleets of them."""
