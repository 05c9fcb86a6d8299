"""A plan as text, data, figures and files."""
