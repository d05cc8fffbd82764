"""Judging the state that a decision leads to. The policy and the guide of the beam both do it with this."""
