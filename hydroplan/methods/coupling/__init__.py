"""What the methods that put prices on coupling rows share."""
