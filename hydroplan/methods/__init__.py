"""Solution methods. They know stages, states, costs and cuts, and nothing of power systems."""
