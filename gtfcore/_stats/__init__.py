"""Estimators that never call a solver: noise, whitening, outliers, inflation, code length."""
