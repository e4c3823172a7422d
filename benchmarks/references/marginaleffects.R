# Write the averages of R's marginaleffects for the tests.
# Usage, from the root of the repository: Rscript benchmarks/references/marginaleffects.R

source("benchmarks/references/record.R")
library(marginaleffects)

rows <- stored("bioChemists")
figures <- function(table) {
  table <- as.data.frame(table)
  table[intersect(c("term", "mar", "estimate", "std.error", "conf.low", "conf.high"), names(table))]
}
averages <- function(formula, family) {
  fit <- glm(as.formula(formula), family, rows, control = list(epsilon = 1e-12))
  ratio <- avg_comparisons(fit, variables = "fem", comparison = "lnratioavg", wts = "phd")
  list(
    formula = formula, family = family, overall = figures(avg_slopes(fit)),
    by_mar = figures(avg_slopes(fit, by = "mar", wts = "phd")), log_ratio = figures(ratio)
  )
}

save_json(list(
  averages("art ~ fem * ment + I(ment^2) + log(phd) + mar", "poisson"),
  averages("I(art > 0) ~ fem + mar * phd + sqrt(ment + 1) + kid5", "binomial")
), "marginaleffects")
