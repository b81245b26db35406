"""Studies: variants of one case, solved on the same chances and compared."""
