# A process that fits one generalised mixed model after another, as fit_models.py does for vardgam.
# Usage: Rscript fit_mixed.R glmer|glmmTMB

is_glmer <- commandArgs(trailingOnly = TRUE)[1] == "glmer"
suppressPackageStartupMessages(library(if (is_glmer) "lme4" else "glmmTMB", character.only = TRUE))

fit <- function(formula, data, family) {
  if (is_glmer) {
    glmer(formula, data, family, control = glmerControl(calc.derivs = FALSE))
  } else {
    glmmTMB(formula, data, family, se = FALSE)
  }
}

reply <- function(text) {
  invisible(gc())
  cat("\n@", text, "\n", sep = "")
  flush(stdout())
}

reply("ready")
requests <- file("stdin", "r")
while (length(folder <- readLines(requests, n = 1)) > 0) {
  model <- readLines(file.path(folder, "model.txt"))
  frame <- read.csv(file.path(folder, "frame.csv"))
  start <- Sys.time()
  suppressWarnings(fit(as.formula(model[2]), frame, get(model[3])()))
  reply(as.numeric(Sys.time() - start, units = "secs"))
}
