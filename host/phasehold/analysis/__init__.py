"""`analyze` and `export`: from a record to statistics, verdicts, a report or another file."""
