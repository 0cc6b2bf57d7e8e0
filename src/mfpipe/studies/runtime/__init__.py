"""What surrounds the steps in a run: deciding what is stale, running jobs, and ending well."""
