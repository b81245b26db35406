"""Who knows what, and when: trees, outcomes, inflow models and outages."""
