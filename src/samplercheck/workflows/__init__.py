"""The four checks that users ask for, from a case or from draws to a result.

`run`, `diagnose` and `calibrate` are plans (see `tasks/plans.py`), and print nothing.
"""
