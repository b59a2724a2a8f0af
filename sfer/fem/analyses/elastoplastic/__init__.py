"""Elastoplastic statics: the load path, the limit load, and the analysis that gives both."""
