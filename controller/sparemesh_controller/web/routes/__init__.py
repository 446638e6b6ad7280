"""One module for each resource. A handler parses, calls and answers."""
