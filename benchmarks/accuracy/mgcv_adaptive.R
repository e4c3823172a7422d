# Fit mgcv's adaptive smoother to each data set, and print its mean squared error and its coverage.
# Usage: Rscript mgcv_adaptive.R ROWS.csv

suppressPackageStartupMessages(library(mgcv))

sets <- read.csv(commandArgs(trailingOnly = TRUE)[1])
for (rows in split(sets, sets$set)) {
  fit <- bam(y ~ s(x, bs = "ad", k = 60), data = rows)
  effect <- predict(fit, type = "terms", se.fit = TRUE)
  miss <- abs(effect$fit - (rows$truth - mean(rows$truth)))
  cat(mean((fitted(fit) - rows$truth)^2), mean(miss < 1.96 * effect$se.fit), "\n")
}
