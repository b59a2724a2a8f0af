"""Stored results in any of the formats. Each format's libraries are imported only when it is asked for."""

import json
from collections.abc import Sequence

from sfer.core.errors import InputError
from sfer.report.stored import StoredResult, is_mixed
from sfer.report.wording import MIXED_SWEEPS
from sfer.results.diagnostics import with_diagnostics


def render(results: Sequence[StoredResult], style: str, table: str | None = None, field: str | None = None) -> str:
    """`table` chooses among the tables of CSV, and `field` the mesh of a field for VTU."""
    summaries = [stored.summary for stored in results]
    if style == "json":
        if is_mixed(results):
            summaries = [with_diagnostics(summary, last=[MIXED_SWEEPS]) for summary in summaries]
        return "\n".join(json.dumps(summary, allow_nan=False) for summary in summaries)
    if style == "text":
        from sfer.report.writers import text

        return text.render(summaries[0]) if len(results) == 1 else text.render_comparison(summaries, is_mixed(results))
    if style == "csv":
        from sfer.report.writers import spreadsheet

        return spreadsheet.render(summaries, table)
    if style == "vtu":
        from sfer.report.writers import vtu

        if len(results) > 1:
            raise InputError("--format vtu holds one result; name one file, and open several side by side in ParaView")
        return vtu.render(results[0], field)
    from sfer.report.sections import comparison, single, study_page
    from sfer.report.studies import registry
    from sfer.report.writers import html, markdown

    if len(results) > 1:
        document = comparison.comparison_report(results)
    elif study := registry.study_of(summaries[0]):
        document = study_page.study_report(results[0], study)
    else:
        document = single.single_report(results[0])
    return html.render(document) if style == "html" else markdown.render(document)
