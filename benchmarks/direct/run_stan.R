# Rscript run_stan.R PROGRAM FOLDER WARMUP DRAWS: one chain, on the FOLDER/inputs.R of stan_run.py.
arguments <- commandArgs(trailingOnly = TRUE)
setwd(arguments[2])
source("inputs.R")
warmup <- as.integer(arguments[3])
suppressMessages(library(rstan))
seconds <- function(work) system.time(work)[["elapsed"]]

# Debian's rstan uses the system's Boost.
boost <- if (dir.exists("/usr/include/boost")) "/usr/include"
compiling <- seconds(model <- stan_model(arguments[1], boost_lib = boost))
fit <- sampling(
  model, inputs, chains = 1, warmup = warmup, iter = warmup + as.integer(arguments[4]),
  init = points[1], seed = 1, refresh = 25,
  # The default would spend half of a short warm-up on the unit metric, at 1,023 steps each.
  control = list(adapt_init_buffer = 15, adapt_window = 15, adapt_term_buffer = 20)
)
free <- lapply(points, function(point) unconstrain_pars(fit, point))
densities <- sapply(free, function(x) log_prob(fit, x, adjust_transform = FALSE))
gradient <- min(replicate(5, seconds(for (i in 1:40) grad_log_prob(fit, free[[1]])))) / 40
stats <- get_sampler_params(fit, inc_warmup = FALSE)[[1]]
peak <- grep("VmHWM", readLines("/proc/self/status"), value = TRUE)

draws <- as.matrix(fit)
write.csv(draws[, colnames(draws) != "lp__"], "draws.csv", row.names = FALSE)
write.csv(data.frame(
  version = stan_version(), compile_s = compiling, warmup_s = get_elapsed_time(fit)[1],
  sampling_s = get_elapsed_time(fit)[2], gradient_s = gradient,
  steps = mean(stats[, "n_leapfrog__"]), divergences = sum(stats[, "divergent__"]),
  gigabytes = as.numeric(gsub("\\D", "", peak)) / 1e6, density_change = diff(densities)
), "figures.csv", row.names = FALSE)
