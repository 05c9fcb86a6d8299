"""Certificates for the criteria that are not linear in the Fisher matrix."""
