"""The web page: its static files, and the report that holds them all in one."""
