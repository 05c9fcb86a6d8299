"""The bolusopt command."""
