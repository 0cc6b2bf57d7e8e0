"""Independent answers, which share no code with mfpipe. The benchmarks use them too."""
