"""Plain values: circuits, tunnels, liveness and cabling."""
