"""The scan as a model: what is acquired, of what tissue, after what injection."""
