"""Running a stored policy."""
