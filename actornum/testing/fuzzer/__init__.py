"""The search for a case that breaks a property."""
