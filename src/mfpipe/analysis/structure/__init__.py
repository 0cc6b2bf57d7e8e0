"""What a fit says about the economy: impulse responses and rotated factors."""
