"""What must be true of a run or a solve, as assertions about a case."""
