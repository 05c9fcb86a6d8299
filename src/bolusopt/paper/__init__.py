"""The paper: its experiment, its artefacts, and the proof of its conjecture."""
