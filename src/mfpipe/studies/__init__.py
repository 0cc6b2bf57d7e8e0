"""What the workflow needs of the library: its config, its plan of jobs, and each job's work."""
