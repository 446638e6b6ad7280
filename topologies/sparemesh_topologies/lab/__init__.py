"""The lab: a network on Mininet and Open vSwitch, sealed in network namespaces of its own."""
