"""Answers for people: the report page, work lists and capacity studies."""
