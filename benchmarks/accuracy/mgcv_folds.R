# Print the seconds that mgcv takes over all folds, then each row's held-out prediction.
# Usage: Rscript mgcv_folds.R ROWS.csv FORMULA FAMILY

suppressPackageStartupMessages(library(mgcv))

arguments <- commandArgs(trailingOnly = TRUE)
rows <- read.csv(arguments[1], stringsAsFactors = TRUE)
predicted <- numeric(nrow(rows))

seconds <- system.time(for (fold in unique(rows$fold)) {
  test <- rows$fold == fold
  fit <- gam(
    as.formula(arguments[2]),
    family = arguments[3],
    data = rows[!test, ],
    method = "REML",
    select = TRUE
  )
  predicted[test] <- predict(fit, rows[test, ], type = "response")
})
writeLines(sprintf("%.17g", c(seconds[["elapsed"]], predicted)))
