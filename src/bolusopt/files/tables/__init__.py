"""Delimited text and xlsx workbooks, as fields."""
