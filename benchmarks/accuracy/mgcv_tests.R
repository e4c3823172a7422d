# Fit mgcv to smooths of x1, x2 and so on. Print the p-values of any effect in x2 and in x5, those
# of more than a line in the two, and the share of rows where the band of x2 holds the truth.
# Usage: Rscript mgcv_tests.R ROWS.csv FAMILY

suppressPackageStartupMessages(library(mgcv))

arguments <- commandArgs(trailingOnly = TRUE)
sets <- read.csv(arguments[1])
smooths <- sprintf("s(%s)", grep("^x", names(sets), value = TRUE))
split_up <- c(smooths[-c(2, 5)], "x2", "x5", "s(x2, m = c(2, 0))", "s(x5, m = c(2, 0))")

for (rows in split(sets, sets$set)) {
  fit <- function(terms, ...) {
    gam(reformulate(terms, "y"), family = arguments[2], data = rows, method = "REML", ...)
  }
  whole <- fit(smooths, select = TRUE)
  band <- predict(whole, type = "terms", terms = "s(x2)", se.fit = TRUE)
  tested <- function(model) summary(model)$s.table[c("s(x2)", "s(x5)"), "p-value"]
  covered <- mean(abs(band$fit - rows$truth) <= qnorm(0.975) * band$se.fit)
  cat(tested(whole), tested(fit(split_up)), covered, "\n")
}
