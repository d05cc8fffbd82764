"""Classical methods: dispatching rules, metaheuristics, exact models and our own search."""
