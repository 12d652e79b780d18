"""One module for each `phasehold bench` comparison."""
