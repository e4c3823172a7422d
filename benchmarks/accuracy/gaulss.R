# Print each row's held-out mean, then its standard deviation, from mgcv's gaulss.
# Usage: Rscript gaulss.R ROWS.csv

suppressPackageStartupMessages(library(mgcv))

rows <- read.csv(commandArgs(trailingOnly = TRUE)[1])
found <- matrix(0, nrow(rows), 2)

for (fold in unique(rows$fold)) {
  test <- rows$fold == fold
  fit <- gam(list(y ~ s(x), ~ s(x)), family = gaulss(), data = rows[!test, ], method = "REML")
  predicted <- predict(fit, rows[test, ], type = "response", se.fit = TRUE)
  found[test, ] <- cbind(predicted$fit[, 1], sqrt(predicted$fit[, 2]^-2 + predicted$se.fit[, 1]^2))
}
writeLines(sprintf("%.17g", found))
