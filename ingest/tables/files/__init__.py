"""Turn the paths that a user gives into lines of text, whatever the archive, encoding or format."""
