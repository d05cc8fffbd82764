"""Many runs and their statistics: `plan_trials` the trials, `evaluate` them, then write a `Summary` as a report.

This file imports nothing, because every worker process passes through it and needs neither SciPy nor Matplotlib.
"""
