"""The translation of Nastran jobs."""
