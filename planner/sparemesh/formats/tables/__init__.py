"""Lists and traffic matrices, from CSV and from Excel."""
