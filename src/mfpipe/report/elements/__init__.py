"""The three kinds of exhibit in a report: charts, tables and computed sentences."""
