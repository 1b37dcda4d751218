"""Many runs on Dask, P-P statistics and the report."""
