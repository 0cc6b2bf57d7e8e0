"""Structural analysis of a fit: impulse responses and rotated factors."""
