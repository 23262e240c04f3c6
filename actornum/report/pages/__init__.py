"""Each command's result as one HTML page."""
