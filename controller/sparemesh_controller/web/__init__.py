"""REST, the page and metrics."""
