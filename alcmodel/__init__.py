"""Reconcile alcohol surveys with sales, and carry the draws to attributable deaths."""
