"""The controller: live state, store, rule compiler, switches and REST."""
