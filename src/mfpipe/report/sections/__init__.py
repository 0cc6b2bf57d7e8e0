"""One module for each section of a report. `contents` puts them in order."""
