"""Lists and matrices, from text files and from workbooks."""
