"""Analyses of a fitted model: news, evaluation, business cycles and impulse responses."""
