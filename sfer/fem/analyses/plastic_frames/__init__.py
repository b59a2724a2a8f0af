"""Plastic collapse of trusses, beams and frames, by the static theorem of limit analysis as a linear program."""
