"""An import's report as JSON. docs/history.md lists the keys."""

from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from adapters.files.history.report import Finding, ImportReport, QuantityReport, TableReport
from controller.views.import_text import finding_text
from plant.history import HistoryChange


def import_document(
    report: ImportReport,
    changes: Mapping[str, HistoryChange],
    zone: ZoneInfo,
    database: Path,
    *,
    dry_run: bool,
) -> dict[str, object]:
    return {
        "dry_run": dry_run,
        "database": str(database),
        "tables": [_table(table) for table in report.tables],
        "sheets_not_read": list(report.sheets_passed_over),
        "quantities": {
            name: _quantity(summary, changes[name], zone)
            for name, summary in report.quantities.items()
        },
        "suspects": [_suspect(finding, zone) for finding in report.findings],
    }


def _table(table: TableReport) -> dict[str, object]:
    understood = table.understanding
    return {
        "name": table.name,
        "rows": table.rows,
        "time_columns": list(understood.time_columns),
        "timezone": understood.zone,
        "stamps": understood.stamps,
        "date_order": understood.date_order,
        "columns": [
            {
                "heading": column.heading,
                "quantity": column.quantity,
                "unit": column.unit.name,
                "unit_from": column.unit_from,
                "scale": column.scale,
                "cumulative": column.cumulative,
            }
            for column in understood.columns
        ],
        "columns_not_read": [column.heading for column in understood.unread],
    }


def _quantity(summary: QuantityReport, change: HistoryChange, zone: ZoneInfo) -> dict[str, object]:
    return {
        "values": summary.count,
        "from": _iso_time(summary.start_s, zone),
        "to": _iso_time(summary.end_s, zone),
        "interval_minutes": [seconds / 60 for seconds in summary.intervals_s],
        "min": summary.least,
        "mean": summary.mean,
        "max": summary.most,
        "gaps": summary.gaps.count,
        "gap_hours": summary.gaps.total_s / 3600,
        "added": change.added,
        "replaced": change.replaced,
        "unchanged": change.unchanged,
    }


def _suspect(finding: Finding, zone: ZoneInfo) -> dict[str, object]:
    return {
        "code": finding.code,
        "quantity": finding.quantity,
        "count": finding.count,
        "action": finding.action,
        "first": None if finding.first_s is None else _iso_time(finding.first_s, zone),
        "message": finding_text(finding, zone),
    }


def _iso_time(seconds: int, zone: ZoneInfo) -> str:
    return datetime.fromtimestamp(seconds, zone).isoformat()
