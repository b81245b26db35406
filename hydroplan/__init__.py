"""Plan power systems under uncertainty."""
