"""What surrounds the steps in a run: logs, the lock on the results, and the final message."""
