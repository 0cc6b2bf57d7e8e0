"""Maximum likelihood that knows no particular model: EM, BFGS, multistart, criteria, errors."""
