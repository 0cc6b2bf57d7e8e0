"""From the data as published to the data that a model sees."""
