# Fit mgcv without selection, and print the p-values of any effect in x2 and in x5.
# Usage: Rscript mgcv_plain_tests.R ROWS.csv FAMILY

suppressPackageStartupMessages(library(mgcv))

arguments <- commandArgs(trailingOnly = TRUE)
sets <- read.csv(arguments[1])
model <- reformulate(sprintf("s(%s)", grep("^x", names(sets), value = TRUE)), "y")

for (rows in split(sets, sets$set)) {
  fit <- gam(model, family = arguments[2], data = rows, method = "REML")
  cat(summary(fit)$s.table[c("s(x2)", "s(x5)"), "p-value"], "\n")
}
