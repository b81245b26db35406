"""Solutions as labelled arrays in planners' units, and what to mend when there is none."""

from hydroplan.results.base import BaseResult
from hydroplan.results.info import RunInfo
from hydroplan.results.result import Result

__all__ = ["BaseResult", "Result", "RunInfo"]
