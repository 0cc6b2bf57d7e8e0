"""The config: its keys, and how its files are read and checked."""
