"""The processes that a command starts and ends: a lab, a fleet of agents, a pool of workers."""
