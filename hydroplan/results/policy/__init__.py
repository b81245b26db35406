"""Policies: storing the cuts of a solve, and running stored ones."""
