"""Imported once by the process that a fleet's agents are forked from, so that they share it."""

import gc

import grpc._channel  # noqa: F401 (Otherwise each agent imports it with its first channel.)

import sparemesh_agents.agent  # noqa: F401
from sparemesh.planning import warm_up

warm_up(offline=True)
gc.freeze()
