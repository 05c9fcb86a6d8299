"""The best scan for a protocol, and simulations that check it."""
