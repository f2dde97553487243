"""From survey respondents to estimates by year, sex and age."""
