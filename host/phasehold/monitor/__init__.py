"""A live page and Prometheus metrics, from a board or a growing log."""
