"""Questions asked of fits and estimates."""
