# Writes a small simulated survey whose answers are factors.
# Run `Rscript factors.R` in this folder to rewrite factors.rds.
often <- c("Never", "Monthly or less", "2-4 times a month", "2-3 times a week", "4+ times a week")
many <- c("1 or 2", "3 or 4", "5 or 6", "7 to 9", "10 or more")
six <- c("Never", "Less than monthly", "Monthly", "Weekly", "Daily or almost daily")
# Without `levels`, R orders them by the alphabet, so their numbers are not AUDIT's scores.
people <- data.frame(
  sex = factor(c("Male", "Female", "Male", "Female")),
  age = factor(c(30, 41, 52, 63)),
  group = factor(c("25-34", "35-44", "45+", "45+")),
  a1 = factor(often[c(1, 4, 5, NA)]),
  a2 = factor(many[c(NA, 2, 5, NA)]),
  a3 = factor(six[c(NA, 2, 3, NA)], levels = six, ordered = TRUE)
)
saveRDS(people, "factors.rds")
