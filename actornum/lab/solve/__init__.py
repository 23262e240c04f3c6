"""`solve`: feasible rates for problem (2), link prices, and a gap that weak duality certifies."""
