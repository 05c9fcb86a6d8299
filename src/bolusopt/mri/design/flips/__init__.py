"""The flip angles as what a design varies: the search, its certificate, and what it is compared with."""
