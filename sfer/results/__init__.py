"""The HDF5 results file. docs/results.md describes its layout."""
