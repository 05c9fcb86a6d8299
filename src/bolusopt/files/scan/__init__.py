"""The steps from the fields of a file to the curves of a scan."""
