# Print mgcv's seconds for each fit, and the log-likelihood of each row when its fold is held out.
# With one fold, it is fitted to all rows.
# Usage: Rscript mgcv_coupled.R TABLE FAMILY TERMS

suppressPackageStartupMessages(library(mgcv))
given <- commandArgs(trailingOnly = TRUE)
rows <- read.csv(given[1], stringsAsFactors = TRUE)
family <- given[2]
others <- if (family == "multinomial") max(rows$y) - 1 else 1
formulas <- lapply(paste(c("y ~", rep("~", others)), given[3]), as.formula)
loglik <- numeric(nrow(rows))
folds <- unique(rows$fold)
start <- proc.time()[["elapsed"]]
for (k in folds) {
  own <- rows$fold == k
  train <- if (length(folds) > 1) rows[!own, ] else rows
  fit <- switch(family,
    multinomial = gam(formulas, multinom(K = others + 1), train, select = TRUE),
    poisson = gam(formulas, ziplss(), train, select = TRUE),
    negbin = gam(formulas[[1]], nb(), train, method = "REML", select = TRUE)
  )
  linear <- predict(fit, rows[own, ])
  y <- rows$y[own]
  loglik[own] <- switch(family,
    multinomial = cbind(0, linear)[cbind(seq_along(y), y + 1)] - log1p(rowSums(exp(linear))),
    poisson = ifelse(y == 0, -exp(linear[, 2]), log(-expm1(-exp(linear[, 2]))) +
      dpois(y, exp(linear[, 1]), log = TRUE) - log(-expm1(-exp(linear[, 1])))),
    negbin = dnbinom(y, size = fit$family$getTheta(TRUE), mu = exp(linear), log = TRUE)
  )
}
cat((proc.time()[["elapsed"]] - start) / length(folds), loglik, sep = "\n")
