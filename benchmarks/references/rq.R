# Write the fits of quantreg's rq, and the table of Engel's households, for the tests.
# Usage, from the root of the repository: Rscript benchmarks/references/rq.R

source("benchmarks/references/record.R")
suppressPackageStartupMessages(library(quantreg))

data(engel)
store(round(engel, 3), "engel")

fits <- function(data, formula, weights = NULL) {
  rows <- stored(data)
  rows$.w <- if (is.null(weights)) 1 else rows[[weights]]
  lapply(c(0.05, 0.25, 0.5, 0.9), function(level) {
    fit <- rq(as.formula(formula), level, rows, weights = .w)
    table <- suppressWarnings(coef(summary(fit, se = "nid")))
    list(
      data = data, formula = formula, weights = weights, level = level,
      estimate = as.list(table[, 1]), se = as.list(table[, 2]), loss = fit$rho
    )
  })
}

save_json(c(
  fits("engel", "foodexp ~ income"),
  fits("lung", "time ~ age + sex + ph.ecog"),
  fits("veteran", "time ~ karno + age", "trt")
), "rq")
