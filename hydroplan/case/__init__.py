"""The case: its schema, and reading, checking and writing it."""

from hydroplan.case.case import Case
from hydroplan.case.checked import CheckedCase
from hydroplan.case.checks.validation import check_case
from hydroplan.case.reading import load_case, read_case

__all__ = ["Case", "CheckedCase", "check_case", "load_case", "read_case"]
