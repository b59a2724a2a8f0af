"""Which keywords of an Abaqus or CalculiX job are honoured, with which parameters, and which are harmless."""

from collections.abc import Iterator

from sfer.mesh.io.abaqus.cards import KeywordCard

# Each keyword that is honoured, with the parameters that are honoured or harmless.
_HONOURED = {
    keyword.replace(" ", ""): frozenset(parameters.replace(" ", "").split(","))
    for keyword, parameters in {
        "HEADING": "",
        "NODE": "NSET, INPUT, SYSTEM",
        "ELEMENT": "TYPE, ELSET, INPUT",
        "NSET": "NSET, ELSET, GENERATE, INSTANCE, INTERNAL, UNSORTED, INPUT",
        "ELSET": "ELSET, GENERATE, INSTANCE, INTERNAL, UNSORTED, INPUT",
        "SURFACE": "NAME, TYPE, INTERNAL, TRIM",
        "PART": "NAME",
        "ASSEMBLY": "NAME",
        "INSTANCE": "NAME, PART",
        "END PART": "",
        "END ASSEMBLY": "",
        "END INSTANCE": "",
        "MATERIAL": "NAME",
        "ELASTIC": "TYPE, MODULI",
        "PLASTIC": "HARDENING",
        "DENSITY": "",
        "EXPANSION": "TYPE, ZERO",
        # The orientation of an isotropic material only turns the printed stresses.
        "SOLID SECTION": "ELSET, MATERIAL, ORIENTATION, OFFSET",
        "SHELL SECTION": "ELSET, MATERIAL, ORIENTATION, OFFSET, SECTION INTEGRATION",
        "BEAM SECTION": "ELSET, MATERIAL, ORIENTATION, SECTION, OFFSET1, OFFSET2, TEMPERATURE, POISSON",
        "BEAM GENERAL SECTION": "ELSET, MATERIAL, ORIENTATION, SECTION, OFFSET1, OFFSET2, DENSITY, POISSON, ZERO",
        "SPRING": "ELSET",
        "MASS": "ELSET",
        "TRANSFORM": "NSET, TYPE",
        "EQUATION": "",
        "MPC": "",
        "RIGID BODY": "NSET, ELSET, PIN NSET, TIE NSET, REF NODE, ROT NODE",
        "COUPLING": "CONSTRAINT NAME, REF NODE, SURFACE",
        "KINEMATIC": "",
        "KINEMATIC COUPLING": "REF NODE",
        "TIE": "NAME, POSITION TOLERANCE, ADJUST, TYPE",
        "INITIAL CONDITIONS": "TYPE",
        "STEP": "NAME, INC, INCF, NLGEOM, PERTURBATION, AMPLITUDE, UNSYMM, EXTRAPOLATION",
        "END STEP": "",
        "STATIC": "SOLVER, DIRECT, TIME RESET, TOTAL TIME AT START",
        "FREQUENCY": "SOLVER, EIGENSOLVER, NORMALIZATION, STORAGE, GLOBAL, SIM, ACOUSTIC COUPLING",
        "BUCKLE": "SOLVER, EIGENSOLVER",
        "BOUNDARY": "OP, TYPE",
        "CLOAD": "OP",
        "DLOAD": "OP",
        "DSLOAD": "OP",
        "TEMPERATURE": "OP",
    }.items()
}
# Requests for output, controls of the solver, and what acts only in a procedure or through a card that is refused.
_HARMLESS = frozenset(
    [
        "PREPRINT",
        "RESTART",
        "MONITOR",
        "PRINT",
        "FILEFORMAT",
        "OUTPUT",
        "NODEOUTPUT",
        "ELEMENTOUTPUT",
        "ENERGYOUTPUT",
        "CONTACTOUTPUT",
        "INTEGRATEDOUTPUT",
        "NODEPRINT",
        "ELPRINT",
        "ENERGYPRINT",
        "CONTACTPRINT",
        "SECTIONPRINT",
        "FACEPRINT",
        "NODEFILE",
        "ELFILE",
        "ENERGYFILE",
        "CONTACTFILE",
        "SECTIONFILE",
        "TIMEPOINTS",
        "CONTROLS",
        "SOLVERCONTROLS",
        "AMPLITUDE",
        "ORIENTATION",
        "PHYSICALCONSTANTS",
        "CONDUCTIVITY",
        "SPECIFICHEAT",
        "DAMPING",
        "DEPVAR",
        "SURFACEINTERACTION",
        "SURFACEBEHAVIOR",
        "FRICTION",
    ]
)
_WITHOUT_DATA = ("MATERIAL", "RIGIDBODY", "COUPLING", "ENDSTEP", "PART", "ASSEMBLY")
_HINTS = {
    "DISTRIBUTING": "; a traction on the surface may do in its place",
}


def unhonoured(card: KeywordCard) -> Iterator[str]:
    """The reasons to refuse a card that its keyword line shows."""
    title = f"*{card.title[:40]}"
    if card.keyword in _HARMLESS or (card.keyword == "SYSTEM" and not card.lines):
        return
    if card.keyword not in _HONOURED:
        yield f"{title} has no counterpart in an imported deck{_HINTS.get(card.keyword, '')}"
        return
    for key in card.options:
        if key and key not in _HONOURED[card.keyword]:
            yield f"the parameter {key[:40]} of {title} has no counterpart in an imported deck"
    if card.keyword in _WITHOUT_DATA and card.lines:
        yield f"{title} takes no lines of data"
