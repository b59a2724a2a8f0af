"""Indicators, the estimate of η_β, and the choice of the next level."""
