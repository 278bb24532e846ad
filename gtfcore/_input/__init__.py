"""Graph, Data and the readers: the only place that knows the forms that callers bring."""
