"""Workbooks, opened into sheets of rows."""
