"""Version 1. Fields and methods may be added to it; none is ever changed or removed."""
