"""Dates that need more than their spelling: fiscal years, day numbers, split dates and typos."""
