# For each row of a table of y, fold and predictors, print qgam's held-out prediction and seconds.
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
  seconds <- seconds + system.time(capture.output(
    fit <- qgam(formula, rows[!own, ], qu = as.numeric(given[2]), argGam = list(select = TRUE))
  ))[["elapsed"]]
  predicted[own] <- predict(fit, rows[own, ])
}
write.table(cbind(predicted, seconds), na = "NaN", row.names = FALSE, col.names = FALSE)
