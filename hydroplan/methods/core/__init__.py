"""What every method shares: the clock and bounds, checkpoints, sizes and prices under integers."""
