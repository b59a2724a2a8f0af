"""Finite elements and meshfree models: statics, modes and transients, with adjoint gradients."""
