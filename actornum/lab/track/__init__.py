"""`track`: free-running sources and links on a network that changes, held against the moving optimum."""
