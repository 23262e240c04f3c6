"""Flags, scenario files and keywords to checked settings, and those to what an engine needs."""
