"""`sweep`: a grid of runs, saved one by one in a folder from which the same call resumes."""
