"""Gaussian inference on plain arrays.

Two routes lead to the same numbers. `Posterior` works on the banded precision of the unknown
values alone; it gives the likelihood, smoother, moments, score and draws that fitting needs.
`kalman` runs through time, and adds what is known at each date: filtered states and innovations.
"""
