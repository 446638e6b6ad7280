"""The controller. Each folder imports only from the layers under it; see docs/architecture.md."""
