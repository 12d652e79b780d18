"""Clock disciplining with gains from measured noise and holdover that knows its error."""
