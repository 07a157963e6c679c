"""From a user's deterministic Pyomo model to the program of a multistage problem.

Each variable has a period in which it is decided, and each datum one in which it becomes known. A
constraint belongs to the latest period of its variables and its data, and stands once at each node
of that period. So do a cost term and a bound. That one rule covers lags, windows, budgets and
cyclic storage.

`timing` finds the variables' periods, `statement` takes one build of the model apart, `placing`
deals its pieces out to the periods, and `compiler` decides how many builds that takes.
"""
