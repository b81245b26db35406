"""Solution methods. They know stages, states, costs and cuts, and nothing of power systems."""

from hydroplan.methods.dispatch import solve

__all__ = ["solve"]
