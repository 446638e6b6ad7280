"""Posting events to the URLs that users have registered."""
