"""The checks that the book's cells call, and the ledger collected from them."""

from cfbook.checks.claims import Check, CheckFailed, Claim, Correction, definition, rejected

__all__ = ["Check", "CheckFailed", "Claim", "Correction", "definition", "rejected"]
