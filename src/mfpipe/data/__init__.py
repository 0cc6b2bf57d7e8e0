"""Read or download data into one Dataset, and prepare them for the models."""
