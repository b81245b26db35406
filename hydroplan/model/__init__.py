"""The power system in linopy: one file per subject, one function per family of constraints."""

from hydroplan.model.system import SystemModel, build

__all__ = ["SystemModel", "build"]
