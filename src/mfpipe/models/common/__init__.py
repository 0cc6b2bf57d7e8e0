"""What all the models share: bands, levels, nowcasts, limits and warnings."""
