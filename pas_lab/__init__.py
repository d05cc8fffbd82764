"""What people run: the method table, evaluation and the `pas` command."""
