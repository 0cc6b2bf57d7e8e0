"""Tables that are not plainly wide, long or across, and sheets that hold no data."""
