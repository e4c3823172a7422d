# A process that fits one model after another with bam or lmer, as fit_models.py does for vardgam.
# Usage: Rscript fit_models.R bam|lmer THREADS

arguments <- commandArgs(trailingOnly = TRUE)
is_bam <- arguments[1] == "bam"
suppressPackageStartupMessages(library(if (is_bam) "mgcv" else "lme4", character.only = TRUE))

fit <- function(formula, data, family) {
  if (is_bam) {
    threads <- as.integer(arguments[2])
    bam(formula, family, data, select = TRUE, discrete = TRUE, nthreads = threads)
  } else {
    lmer(formula, data, control = lmerControl(calc.derivs = FALSE))
  }
}

reply <- function(text) {
  invisible(gc())
  cat("\n@", text, "\n", sep = "")
  flush(stdout())
}

invisible(fit(if (is_bam) weight ~ s(Time) else weight ~ (1 | Diet), ChickWeight, "gaussian"))
reply("ready")
requests <- file("stdin", "r")
while (length(folder <- readLines(requests, n = 1)) > 0) {
  model <- readLines(file.path(folder, "model.txt"))
  frame <- read.csv(file.path(folder, "frame.csv"), stringsAsFactors = TRUE)
  start <- Sys.time()
  suppressWarnings(fit(as.formula(model[2]), frame, model[3]))
  reply(as.numeric(Sys.time() - start, units = "secs"))
}
