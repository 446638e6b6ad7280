"""The channel settings on which both ends must agree."""

import os

# gRPC's own log repeats, in its own words, failures that we report.
os.environ.setdefault("GRPC_VERBOSITY", "NONE")

_PINGS = (
    # Pings find a partition within about ten seconds, even while converged agents are silent.
    ("grpc.keepalive_time_ms", 5000),
    ("grpc.keepalive_timeout_ms", 5000),
    ("grpc.http2.ping_timeout_ms", 5000),
    ("grpc.http2.max_pings_without_data", 0),
)
SERVER_OPTIONS = (
    *_PINGS,
    ("grpc.http2.min_ping_interval_without_data_ms", 1000),
    ("grpc.max_receive_message_length", 16 * 2**20),
    # Otherwise a second controller could take the same port, and half of the agents.
    ("grpc.so_reuseport", 0),
)
CLIENT_OPTIONS = (
    *_PINGS,
    # A snapshot of G on 500 nodes is far above the default of 4 MiB.
    ("grpc.max_receive_message_length", 256 * 2**20),
    ("grpc.enable_http_proxy", 0),
    ("grpc.use_local_subchannel_pool", 1),
)
