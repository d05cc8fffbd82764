"""Training a policy. This is the part of `agents` that needs torch."""
