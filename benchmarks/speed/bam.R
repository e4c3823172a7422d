# A process that holds mgcv's bam and fits on request, as contenders.py does for Python.
# Usage: Rscript bam.R PATH ROWS SMOOTHS FAMILY THREADS

suppressPackageStartupMessages(library(mgcv))

arguments <- commandArgs(trailingOnly = TRUE)
rows <- as.integer(arguments[2])
predictors <- paste0("x", seq_len(as.integer(arguments[3])))

columns <- file(arguments[1], "rb")
frame <- list2DF(sapply(
  c(predictors, "y"),
  function(name) readBin(columns, "double", rows),
  simplify = FALSE
))
close(columns)

# "cr" is the natural cubic spline that vardgam uses, and is quicker to set up than mgcv's default.
fit <- function(data, smoothed) {
  bam(
    reformulate(sprintf('s(%s, bs = "cr", k = 10)', smoothed), "y"),
    family = arguments[4],
    data = data,
    select = TRUE,
    discrete = TRUE,
    nthreads = as.integer(arguments[5])
  )
}

reply <- function(text) {
  invisible(gc())
  cat("\n@", text, "\n", sep = "")
  flush(stdout())
}

since <- function(start) as.numeric(Sys.time() - start, units = "secs")

invisible(summary(fit(head(frame, 2000), head(predictors, 5))))
reply("ready")
requests <- file("stdin", "r")
while (length(readLines(requests, n = 1)) > 0) {
  start <- Sys.time()
  fitted <- fit(frame, predictors)
  to_fit <- since(start)
  capture.output(summary(fitted))
  to_summary <- since(start)
  rm(fitted)
  reply(paste(to_fit, to_summary))
}
