"""The gRPC API between node agents and the controller, with its generated stubs."""
