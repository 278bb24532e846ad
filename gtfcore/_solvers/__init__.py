"""Strategies that take a Problem and return labels. Their loops are in the kernels."""
