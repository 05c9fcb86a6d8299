"""Branch and bound on the lifted relaxation, by hyperplanes that join its products of limits."""
