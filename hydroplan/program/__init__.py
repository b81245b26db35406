"""A staged stochastic program as plain arrays."""
