"""Models of a river's inflows, fitted to its record."""
