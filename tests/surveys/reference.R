# Simulates a clustered survey and estimates it with R's survey package.
# Run `Rscript reference.R` in this folder to rewrite the three CSV files that the tests read.
library(survey)
set.seed(1)

n <- 700
stratum <- sample(8, n, replace = TRUE)
# Strata 1 and 2 have one cluster. Stratum 8 has many, so most are absent from any one cell.
psu <- ceiling(runif(n) * c(1, 1, 2, 2, 3, 3, 4, 25)[stratum])
age <- sample(12:79, n, replace = TRUE)
sex <- sample(c("male", "female"), n, replace = TRUE)
drinks <- runif(n) < plogis(1.5 - age / 40 + (sex == "male") + rnorm(300)[stratum * 25 + psu])
status <- ifelse(drinks, "current", sample(c("former", "never"), n, replace = TRUE))
status[runif(n) < 0.08] <- NA
binge <- ifelse(status == "current", rbinom(n, 1, 0.4), 0)
binge[which(status == "current" & runif(n) < 0.03)] <- NA
lower <- ifelse(status == "current" & runif(n) > 0.05, sample(c(0, 10, 40), n, TRUE), NA)
people <- data.frame(
  survey = "Simulated", year = 2010, sex, age, weight = round(rlnorm(n, 4, 0.6)), stratum, psu,
  status, binge, lower, upper = c(10, 40, Inf)[match(lower, c(0, 10, 40))]
)
write.csv(people, "simulated_people.csv", row.names = FALSE, na = "", quote = FALSE)

totals <- expand.grid(
  sex = c("male", "female"), age = c("15-29", "30-44", "45-59", "60+"), stringsAsFactors = FALSE
)
totals$population <- round(runif(8, 1e5, 9e5))
write.csv(totals, "simulated_totals.csv", row.names = FALSE, quote = FALSE)

people$band <- as.character(cut(age, c(0, 14, 44, Inf), c("child", "15-44", "45+")))
people$group <- as.character(cut(age, c(0, 14, 29, 44, 59, Inf), c("child", unique(totals$age))))
people$current <- as.numeric(status == "current")
people$former <- as.numeric(status == "former")
people$heavy <- as.numeric(lower == 40)
margins <- rbind(
  setNames(totals, c("sex", "group", "Freq")),
  data.frame(sex = c("male", "female"), group = "child", Freq = 1e5)
)
margins$band <- c("15-44", "15-44", "45+", "45+", "child")[
  match(margins$group, c(unique(totals$age), "child"))
]

clustered <- svydesign(~psu, strata = ~stratum, weights = ~weight, nest = TRUE, data = people)
designs <- list(
  adjust = clustered,
  certainty = clustered,
  bands = postStratify(clustered, ~ sex + band, aggregate(Freq ~ sex + band, margins, sum)),
  groups = postStratify(clustered, ~ sex + group, margins[c("sex", "group", "Freq")]),
  no_clusters = svydesign(~1, strata = ~stratum, weights = ~weight, data = people),
  no_strata = svydesign(~psu, weights = ~weight, data = people),
  no_design = svydesign(~1, weights = ~ rep(1, n), data = people)
)

results <- NULL
for (case in names(designs)) {
  options(survey.lonely.psu = if (case == "certainty") "certainty" else "adjust")
  for (measure in c("current", "former", "binge", "heavy")) {
    cells <- svyby(reformulate(measure), ~ sex + band, designs[[case]], svymean, na.rm = TRUE)
    results <- rbind(results, data.frame(
      case, measure, sex = cells$sex, age = cells$band,
      prevalence = signif(coef(cells), 12), se = signif(SE(cells), 12)
    ))
  }
}
write.csv(results[results$age != "child", ], "r_estimates.csv", row.names = FALSE, quote = FALSE)
