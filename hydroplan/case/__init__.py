"""The case: its schema, and reading, checking and writing it."""
