"""From a checked config to the jobs of a run, and the settings that each job depends on."""
