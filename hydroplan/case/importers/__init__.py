"""Other tools' files as cases."""
