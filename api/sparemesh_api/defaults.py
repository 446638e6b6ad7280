"""Where a controller listens and keeps its store, and so where its clients look."""

DEFAULT_API = "127.0.0.1:8080"
DEFAULT_STORE = "sparemesh.db"
DEFAULT_GRPC = "127.0.0.1:50051"
