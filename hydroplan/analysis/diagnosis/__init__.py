"""Why a problem has no solution, and what would mend it."""
