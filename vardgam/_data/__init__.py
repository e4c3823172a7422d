"""The caller's table as numbers: frames, columns, scans and folds, in memory or in Dask."""
