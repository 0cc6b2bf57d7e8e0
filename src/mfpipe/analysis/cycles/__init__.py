"""Business cycles: turning points, cyclical components, and leading and lagging indices."""
