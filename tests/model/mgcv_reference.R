# Writes mgcv_reference.json: Rscript tests/model/mgcv_reference.R
# For each case, the matrix that smooths data under mgcv's basis and penalty. Bases that span the
# same curves and penalise them alike share it, however they are parameterised.
library(mgcv)
cases <- list(list(1998:2016, 5), list(c(20, 30, 40, 50, 60, 70), 5), list(c(17, 21, 30, 50, 72), 3))
as_list <- function(x) paste0("[", paste(sprintf("%.12g", x), collapse = ","), "]")
entries <- sapply(cases, function(case) {
  x <- case[[1]]
  smooth <- smoothCon(s(x, bs = "tp", k = case[[2]]), data.frame(x = x))[[1]]
  gram <- crossprod(smooth$X)
  roughness <- sort(Re(eigen(solve(gram, smooth$S[[1]]))$values))
  smoother <- smooth$X %*% solve(gram + smooth$S[[1]] / roughness[3], t(smooth$X))
  sprintf('{"points":%s,"size":%d,"smoother":%s}', as_list(x), case[[2]], as_list(smoother))
})
writeLines(paste0("[", paste(entries, collapse = ",\n"), "]"), "tests/model/mgcv_reference.json")
