"""`sfer sweep --fragility` and `--hazard`: a fragility curve, and its integral over a hazard curve."""
