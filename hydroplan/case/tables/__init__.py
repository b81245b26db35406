"""From cells as people type them to clean tables."""
