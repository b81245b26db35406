"""The network: flows, losses and the angle law."""
