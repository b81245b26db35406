"""The power system, written once in linopy."""
