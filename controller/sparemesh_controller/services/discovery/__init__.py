"""Finding out how a testbed is cabled: switches as they connect, links by LLDP, hosts by ARP."""
