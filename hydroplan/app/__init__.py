"""`hydroplan app`: a local page that starts the commands, each in a process of its own, and shows what they write."""
