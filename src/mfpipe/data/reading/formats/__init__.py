"""What single file formats need: Stata, Parquet, and the size of a sheet."""
