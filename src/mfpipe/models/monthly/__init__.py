"""What the models of a latent monthly path share: their data, base classes and projections."""
