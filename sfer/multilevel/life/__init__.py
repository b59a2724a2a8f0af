"""The best estimate of a service life: of the whole life, and of its curves of β."""
