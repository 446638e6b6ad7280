"""The controller's side of the node agents: rounds of proposals, served over gRPC."""
