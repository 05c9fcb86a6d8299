"""Maximization with a certificate. Nothing here knows of MRI."""
