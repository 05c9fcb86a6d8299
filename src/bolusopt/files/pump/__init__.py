"""The steps from the columns of an injection table to what each row injects, and when."""
