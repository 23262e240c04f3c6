"""Three ways to run any method: simulated actors, arrays in lock step, and actors over UDP."""
