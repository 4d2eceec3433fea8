"""Run notebooks through papermill and write them up as HTML that needs no network."""

from relnb.report.plan import plan_runs
from relnb.report.publish import write_reports

__all__ = ["plan_runs", "write_reports"]
