"""A script's own log density: an expression in its language, in terms of the saved names.

`binding` says what each name in the expression stands for, `evaluate` has the script compute it,
through `serve.py` or `serve.R`, and `examine` refuses an expression that is no log posterior.
"""
