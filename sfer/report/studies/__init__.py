"""The reports of studies whose result is not the β of one deck: Sobol indices and fragility curves."""
