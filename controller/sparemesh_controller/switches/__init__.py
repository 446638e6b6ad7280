"""Getting rules to the switches without losing a packet."""
