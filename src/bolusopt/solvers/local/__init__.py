"""Local search, which finds good inputs and proves nothing."""
