"""The work of the workflow's rules. A module has the name of its rule."""
