"""Respondents in, estimates by year, sex and age out. Start at `preparation`.

`simulation` goes the other way, from a known truth to surveys.
"""
