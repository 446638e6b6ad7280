"""The values that files, REST routes and the library share."""
