"""`run`: the paper's method on the barrier problem, under faults, held against the theorems."""
