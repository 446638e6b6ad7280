"""Where the store keeps its records: SQLite for one controller, or etcd for a standby pair."""
