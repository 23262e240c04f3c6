"""The messages of a run as a table, a page, or a trace for Perfetto."""
