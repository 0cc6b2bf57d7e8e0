"""Files and publishers in, one Dataset out; calendars; transforms; the bundled snapshots."""
