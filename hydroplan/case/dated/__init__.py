"""From a calendar and dated series to periods, blocks and their means."""
