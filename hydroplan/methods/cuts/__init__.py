"""What the methods that use cuts share."""
