"""The edge: everything that reads or writes a file."""
