"""Workers on a Dask cluster whose machines see the files under the same paths."""
