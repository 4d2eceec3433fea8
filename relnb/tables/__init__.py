"""The one reader and writer for users' tables: CSV, TSV and xlsx."""

from relnb.tables.column import Column
from relnb.tables.reader import read_table
from relnb.tables.writer import csv_text

__all__ = ["Column", "csv_text", "read_table"]
