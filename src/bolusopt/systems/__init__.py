"""Linear systems, and what their outputs tell about their parameters."""
