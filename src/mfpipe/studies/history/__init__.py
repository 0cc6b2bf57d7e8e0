"""A study's `history`: each run's data, settings and results, written once and never changed."""
