"""Solutions as labelled arrays in planners' units."""
