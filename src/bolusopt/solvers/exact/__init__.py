"""Methods that reach a proven optimum with no conic solver."""
