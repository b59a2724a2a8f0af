"""The report of one result, section by section. A section with nothing to show is left out."""

import hashlib
from collections.abc import Iterator

import yaml

from sfer.report.blocks import CodeListing, Facts, Report, ReportBlock, Signatures
from sfer.report.sections import decisions, findings, members, model, observations, problem, service
from sfer.report.sections.design_values import design_values
from sfer.report.sections.opening import METHOD_TITLES, how_it_was_reached, opening
from sfer.report.stored import StoredResult
from sfer.report.wording import shortened, stamp_of

_MAX_LINES = 300
_MAX_FLOW_LENGTH = 85


def single_report(stored: StoredResult) -> Report:
    summary = stored.summary

    sections = {
        "The structure": problem.structure(stored),
        "The inputs, as they were understood": problem.inputs(stored),
        "The limit states": problem.limit_states(stored),
        "The service life": service.curves(stored),
        "The readings, and what they change": observations.readings(stored),
        "The cheapest design": decisions.cheapest_design(stored),
        "The calibration": decisions.calibration(summary),
        "The search for the design": findings.design(stored),
        "The distribution": findings.distribution(stored),
        "The governing members": members.governing(stored),
        "The forces in the members": members.forces(stored),
        "The design point": model.design_point(stored),
        "Design values and partial factors": design_values(stored),
        "The importance of the inputs": findings.importance(stored),
        "The components of the system": findings.components(stored),
        "How it was reached": how_it_was_reached(stored),
        "The discretisation error": findings.convergence(summary),
        "The field meshes and where they matter": model.field_meshes(stored.steps, stored.mesh),
        "The sampling": findings.sampling(summary),
        "Versions and seed": provenance(stored),
        "The deck": deck_listing(stored),
    }
    return Report(summary["case"], opening(stored), sections, stamp_of([summary]))


def provenance(stored: StoredResult) -> Iterator[ReportBlock]:
    summary = stored.summary
    rows = [
        ("Results", f"{stored.path.name}, format {summary['format']}"),
        ("Versions", stored.made_by),
        ("Seed", str(stored.record.seed)),
        ("Method", METHOD_TITLES.get(summary["method"], summary["method"])),
        *(("Note", note) for note in summary["notes"]),
    ]
    if summary["steps"]:
        effort = f"{summary['dimension']} standard normal variables, {summary['model_calls']:,} model calls"
        rows.append(("Work", f"{effort}, {summary['seconds']:.1f} s"))
    files = stored.record.files
    yield Facts(rows + [("Data file", f"{name}, SHA-256 {hashlib.sha256(files[name]).hexdigest()}") for name in files])
    if stored.can_be_signed:
        yield Signatures()


def deck_listing(stored: StoredResult) -> Iterator[ReportBlock]:
    node = yaml.representer.SafeRepresenter(sort_keys=False).represent_data(stored.deck)
    for _, block in node.value:
        _lay_out(block)
    lines = [shortened(line, 400) for line in yaml.serialize(node, allow_unicode=True, width=1000).splitlines()]
    text = "As it was analysed, after every change from the command line."
    if len(lines) > _MAX_LINES:
        text += f" Its last {len(lines) - _MAX_LINES} lines are only in the results file."
    yield text
    yield CodeListing("\n".join(lines[:_MAX_LINES]))


def _lay_out(node: yaml.Node) -> int:
    """Put short nodes on one line and text of several lines in a block. Return a node's rough length on one line."""
    if isinstance(node, yaml.ScalarNode):
        is_multiline = "\n" in node.value
        node.style = "|" if is_multiline else None
        return _MAX_FLOW_LENGTH if is_multiline else len(node.value) + 2
    assert isinstance(node, yaml.CollectionNode)
    parts = [part for pair in node.value for part in pair] if isinstance(node, yaml.MappingNode) else node.value
    length = 2 + sum(map(_lay_out, parts))
    node.flow_style = length < _MAX_FLOW_LENGTH
    return length
