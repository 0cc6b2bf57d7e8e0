"""Estimation methods for any model: EM, BFGS, multistart, criteria and standard errors."""
