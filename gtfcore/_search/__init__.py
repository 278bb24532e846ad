"""The multilevel search: a Problem in, labels out."""
