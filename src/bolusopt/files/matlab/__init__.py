"""MATLAB files, as fields."""
