"""The commands, each in a folder, and beside them what they all do alike."""
