"""The protocol file, section by section."""
