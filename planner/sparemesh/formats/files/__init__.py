"""From bytes to text and plain data, and back, within limits. Knows nothing of networks."""
