"""Named and generated networks, and the Mininet lab that runs them."""

from sparemesh_topologies.catalogue import load_network

__all__ = ["load_network"]
