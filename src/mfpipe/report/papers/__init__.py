"""A module a replication: its `exhibits(results)` set our figures beside the printed ones."""
