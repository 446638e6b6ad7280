"""Nodes, links and demands as files state them: their field names, units and directions."""
