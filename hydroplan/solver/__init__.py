"""Solve one stage many times: HiGHS, trickling, cut pools and workers."""
