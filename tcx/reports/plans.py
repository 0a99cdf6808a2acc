"""The old name of `tcx.studies.plans`."""

from tcx.studies.plans import Plan

__all__ = ["Plan"]
