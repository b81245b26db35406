"""Validation: errors, proofs of infeasibility, and warnings on values that are unlikely."""
