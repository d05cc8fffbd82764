"""The states that candidates lead to, and what the shipped network's second stage sees of them."""
