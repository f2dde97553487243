# Simulates a survey with replicate weights, and estimates it with R's survey package.
# Run `Rscript replicates.R` in this folder to rewrite the two files that the tests read.
library(survey)
set.seed(2)

n <- 900
stratum <- sample(7, n, replace = TRUE)
psu <- sample(2, n, replace = TRUE)
age <- sample(15:79, n, replace = TRUE)
sex <- sample(c("male", "female"), n, replace = TRUE)
drinks <- runif(n) < plogis(1 - age / 40 + (sex == "male") + rnorm(16)[stratum * 2 + psu])
status <- ifelse(drinks, "current", "never")
status[runif(n) < 0.05] <- NA
people <- data.frame(
  survey = "Simulated", year = 2010, sex, age, weight = round(rlnorm(n, 4, 0.6)), stratum, psu,
  status, area = sample(c("North", "South"), n, replace = TRUE)
)
described <- transform(
  people,
  band = as.character(cut(age, c(14, 44, Inf), c("15-44", "45+"))),
  group = as.character(cut(age, c(14, 29, 44, 59, Inf), c("15-29", "30-44", "45-59", "60+"))),
  current = as.numeric(status == "current")
)
totals <- setNames(read.csv("simulated_totals.csv"), c("sex", "group", "Freq"))

design <- function(...) svydesign(~psu, weights = ~weight, data = described, ...)
paired <- design(strata = ~stratum, nest = TRUE)
unstratified <- svydesign(~ I(stratum * 2 + psu), weights = ~weight, data = described)
made <- list(
  brr = as.svrepdesign(paired, "BRR"),
  fay = as.svrepdesign(paired, "Fay", fay.rho = 0.3),
  jk = as.svrepdesign(unstratified, "JK1"),
  jkn = as.svrepdesign(paired, "JKn"),
  boot = as.svrepdesign(paired, "subbootstrap", replicates = 12)
)
columns <- lapply(made, function(each) round(weights(each, "analysis"), 2))
columns$factor <- round(weights(made$fay, "replication"), 2)
for (name in names(columns)) {
  people[paste0(name, seq_len(ncol(columns[[name]])))] <- as.data.frame(unclass(columns[[name]]))
}
write.csv(people, gzfile("replicated_people.csv.gz"), row.names = FALSE, na = "", quote = FALSE)

read_back <- function(name, ...) {
  repweights <- people[grep(paste0("^", name, "[0-9]"), names(people))]
  suppressWarnings(svrepdesign(data = described, weights = ~weight, repweights = repweights, ...))
}
designs <- list(
  brr = read_back("brr", type = "BRR"),
  fay = read_back("fay", type = "Fay", rho = 0.3),
  mse = read_back("fay", type = "Fay", rho = 0.3, mse = TRUE),
  factors = read_back("factor", type = "Fay", rho = 0.3, combined.weights = FALSE),
  jk1 = read_back("jk", type = "JK1"),
  jk2 = read_back("jkn", type = "JK2"),
  jkn = read_back("jkn", type = "JKn", rscales = seq(0.3, 0.95, 0.05)),
  bootstrap = read_back("boot", type = "bootstrap"),
  scaled = read_back("boot", type = "bootstrap", scale = 0.25),
  sdr = read_back("fay", type = "successive-difference")
)

estimate <- function(case, calibrate, design, by = ~ sex + band) {
  cells <- svyby(~current, by, design, svymean, na.rm = TRUE)
  data.frame(
    case, calibrate, region = if (is.null(cells$area)) "all" else cells$area, sex = cells$sex,
    age = cells$band, prevalence = signif(coef(cells), 12), se = signif(SE(cells), 12)
  )
}
results <- NULL
for (case in names(designs)) {
  calibrated <- postStratify(designs[[case]], ~ sex + group, totals)
  results <- rbind(results, estimate(case, FALSE, designs[[case]]), estimate(case, TRUE, calibrated))
}

# The South has the same people as the North, with the age groups in reverse.
south <- transform(totals, area = "South", Freq = rev(Freq))
regional <- rbind(transform(totals, area = "North"), south)
by_region <- ~ area + sex + band
results <- rbind(
  results,
  estimate("regions", FALSE, paired, by_region),
  estimate("regions", TRUE, postStratify(paired, ~ area + sex + group, regional), by_region)
)
write.csv(results, "r_replicates.csv", row.names = FALSE, quote = FALSE)
