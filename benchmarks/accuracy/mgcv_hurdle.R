# Replace a table of y, fold and predictors by the held-out linear predictors of mgcv's ziplss,
# which is a hurdle Poisson model with the complementary log-log link for a count above 0.
# Usage: Rscript mgcv_hurdle.R TABLE TERMS

suppressPackageStartupMessages(library(mgcv))
given <- commandArgs(trailingOnly = TRUE)
rows <- read.csv(given[1], stringsAsFactors = TRUE)
formulas <- lapply(paste(c("y ~", "~"), given[2]), as.formula)
predicted <- matrix(0, nrow(rows), 2)
for (k in unique(rows$fold)) {
  fit <- gam(formulas, ziplss(), rows[rows$fold != k, ], method = "REML", select = TRUE)
  predicted[rows$fold == k, ] <- predict(fit, rows[rows$fold == k, ])
}
write.csv(predicted, given[1], row.names = FALSE)
