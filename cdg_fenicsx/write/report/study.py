"""The report of a study."""

from collections.abc import Sequence
from pathlib import Path

from cdg_fenicsx.driver.study import StudyRow
from cdg_fenicsx.write.charts import Chart
from cdg_fenicsx.write.digest import Table
from cdg_fenicsx.write.report import page
from cdg_fenicsx.write.report.packing import charts_as_data


def write_study_report(
    rows: Sequence[StudyRow], table: Table, charts: list[Chart], title: str, source: str, path: Path
) -> None:
    warnings = [
        f"{row.method.name} of degree {row.method.degree} with penalty {cells[2]} "
        f"at h = {cells[3]}: {row.status}"
        for row, cells in zip(rows, (own for block in table.blocks for own in block), strict=True)
        if row.status != "ok"
    ]
    warnings += dict.fromkeys(warning for row in rows for warning in row.warnings)
    text = page.text_of("study.html", title=title, source=source, errors=table, warnings=warnings)
    data = page.as_json("data", {"charts": {"study": charts_as_data(charts, 50_000)}})
    path.write_bytes(text + data + page.scripts())
