"""A service life: its intervals, the limit states that span them, and FORM over all of them."""
