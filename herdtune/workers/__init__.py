"""The one way to joblib and Dask, for every caller."""
