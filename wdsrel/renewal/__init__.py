"""Condition grades, and rehabilitation plans under yearly budgets."""
