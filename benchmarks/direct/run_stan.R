# Rscript run_stan.R PROGRAM FOLDER WARMUP DRAWS: four chains, on the FOLDER/inputs.R of stan_run.py.
arguments <- commandArgs(trailingOnly = TRUE)
setwd(arguments[2])
source("inputs.R")
warmup <- as.integer(arguments[3])
suppressMessages(library(rstan))
seconds <- function(work) system.time(work)[["elapsed"]]

# Debian's rstan uses the system's Boost.
boost <- if (dir.exists("/usr/include/boost")) "/usr/include"
compiling <- seconds(model <- stan_model(arguments[1], boost_lib = boost))
fitting <- seconds(fit <- sampling(
  model, inputs, chains = 4, cores = 2, warmup = warmup, iter = warmup + as.integer(arguments[4]),
  init = rep(points, 2), seed = 1, refresh = 50,
  # The default would spend 100 iterations on the unit metric, at 1,023 steps each.
  control = list(adapt_init_buffer = 15, adapt_window = 15)
))
# A fit whose chains ran in other processes cannot evaluate its density.
here <- sampling(model, inputs, chains = 1, iter = 1, init = points[1], algorithm = "Fixed_param")
free <- lapply(points, function(point) unconstrain_pars(here, point))
densities <- sapply(free, function(x) log_prob(here, x, adjust_transform = FALSE))
gradient <- min(replicate(5, seconds(for (i in 1:40) grad_log_prob(here, free[[1]])))) / 40
stats <- do.call(rbind, get_sampler_params(fit, inc_warmup = FALSE))
peak <- grep("VmHWM", readLines("/proc/self/status"), value = TRUE)

# Its rows run through one chain after another.
draws <- as.matrix(fit)
write.csv(draws[, colnames(draws) != "lp__"], "draws.csv", row.names = FALSE)
write.csv(data.frame(
  version = stan_version(), compile_s = compiling, fit_s = fitting, gradient_s = gradient,
  steps = mean(stats[, "n_leapfrog__"]), divergences = sum(stats[, "divergent__"]),
  gigabytes = as.numeric(gsub("\\D", "", peak)) / 1e6, density_change = diff(densities)
), "figures.csv", row.names = FALSE)
