"""What a user marks on a linopy model: the stages of its variables, and its random data."""
