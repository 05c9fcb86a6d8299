"""Hyperpolarized MRI: the protocol, its model, and designs, simulations and fits on top."""
