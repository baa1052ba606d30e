"""Setting our Transmission Loss Multipliers beside Elexon's published ones. See `docs/reconcile.md`."""

from processors.analysis.reconcile.comparisons import AGREES, DIFFERS, NOT_COMPARED, ReportComparison
from processors.analysis.reconcile.reconciling import reconcile

__all__ = ["AGREES", "DIFFERS", "NOT_COMPARED", "ReportComparison", "reconcile"]
