# Replace a table of y, fold and predictors by qgam's held-out predictions for its rows.
# Rows of a negative fold are never held out.
# Usage: Rscript qgam.R TABLE LEVEL TERMS

suppressPackageStartupMessages(library(qgam))
given <- commandArgs(trailingOnly = TRUE)
rows <- read.csv(given[1], stringsAsFactors = TRUE)
formula <- as.formula(paste("y ~", given[3]))
predicted <- rep(NA, nrow(rows))
seconds <- 0
for (k in unique(rows$fold[rows$fold >= 0])) {
  own <- rows$fold == k
  seconds <- seconds + system.time(
    fit <- qgam(formula, rows[!own, ], qu = as.numeric(given[2]), argGam = list(select = TRUE))
  )[["elapsed"]]
  predicted[own] <- predict(fit, rows[own, ])
}
write.csv(data.frame(predicted, seconds), given[1], row.names = FALSE)
