"""Kalman filters and smoothers, which run through time and give what was known at each date."""
