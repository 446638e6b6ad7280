"""The store, and its back ends: SQLite for one controller, or etcd for a standby pair."""
