"""Work in other processes: children of this one, or a Dask cluster."""
