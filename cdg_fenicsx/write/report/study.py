"""The report of a study."""

from collections.abc import Sequence
from pathlib import Path

from cdg_fenicsx.driver.study import StudyRow
from cdg_fenicsx.write.charts import Chart
from cdg_fenicsx.write.report import page
from cdg_fenicsx.write.report.packing import charts_as_data
from cdg_fenicsx.write.text_table import Table

_CURVE_POINTS = 50_000  # so many that no curve of a study is thinned


def write_study_report(
    rows: Sequence[StudyRow], table: Table, charts: list[Chart], title: str, source: str, path: Path
) -> None:
    """Write the page of a study. `table` has a line for each of the rows, in their order."""
    lines = [line for block in table.blocks for line in block]
    warnings = [
        f"{row.method.name} of degree {row.method.degree} with penalty {penalty} "
        f"at h = {h}: {row.status}"
        for row, (_, _, penalty, h, *_) in zip(rows, lines, strict=True)
        if row.status != "ok"
    ]
    warnings += dict.fromkeys(warning for row in rows for warning in row.warnings)
    text = page.text_of("study.html", title=title, source=source, errors=table, warnings=warnings)
    data = page.as_json("data", {"charts": {"study": charts_as_data(charts, _CURVE_POINTS)}})
    path.write_bytes(text + data + page.scripts())
