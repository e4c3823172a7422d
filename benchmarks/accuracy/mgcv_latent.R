# Print mgcv's held-out predictions for the rows of a table of y, fold and predictors.
# Usage: Rscript mgcv_latent.R TABLE FAMILY TERMS

suppressPackageStartupMessages(library(mgcv))
given <- commandArgs(trailingOnly = TRUE)
rows <- read.csv(given[1], stringsAsFactors = TRUE)
formula <- as.formula(paste("y ~", given[3]))
is_cox <- given[2] == "cox"
predicted <- matrix(0, nrow(rows), if (is_cox) 1 else max(rows$y))
for (k in unique(rows$fold)) {
  train <- rows[rows$fold != k, ]
  fit <- if (is_cox) {
    gam(formula, cox.ph(), train, weights = event, method = "REML", select = TRUE)
  } else {
    gam(formula, ocat(R = max(rows$y)), train, method = "REML", select = TRUE)
  }
  own <- rows$fold == k
  predicted[own, ] <- predict(fit, rows[own, ], type = if (is_cox) "link" else "response")
}
write.table(predicted, row.names = FALSE, col.names = FALSE)
