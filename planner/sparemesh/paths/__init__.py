"""Path algorithms that networkx lacks for weighted multigraphs."""
