# Fit a model with lme4 or nlme. Print its fixed effects, their standard errors, and then its
# standard deviations and correlations in ascending order.
# Usage: Rscript mixed.R ROWS.csv CALL

arguments <- commandArgs(trailingOnly = TRUE)
rows <- read.csv(arguments[1], stringsAsFactors = TRUE)
fit <- eval(str2lang(arguments[2]))

spreads <- if (inherits(fit, "gls")) {
  c(fit$sigma, coef(fit$modelStruct$corStruct, unconstrained = FALSE))
} else {
  # The default optimiser stops short where a predictor is far from 0.
  fit <- update(fit, control = lme4::lmerControl(optimizer = "bobyqa"))
  as.data.frame(lme4::VarCorr(fit))$sdcor
}
writeLines(sprintf("%.17g", c(coef(summary(fit))[, 1:2], sort(spreads))))
