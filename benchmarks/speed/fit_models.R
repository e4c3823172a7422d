# A process that fits one model after another with one of R's fitters, as fit_models.py does.
# Usage: Rscript fit_models.R bam|gam|qgam|lmer|glmer|glmmTMB THREADS

arguments <- commandArgs(trailingOnly = TRUE)
fitter <- arguments[1]
package <- switch(fitter, bam = , gam = "mgcv", lmer = , glmer = "lme4", fitter)
suppressPackageStartupMessages(library(package, character.only = TRUE))

# For gam, `family` names the model. For qgam it is the level.
by_gam <- function(formula, data, family) {
  both <- list(formula, formula[-2])
  switch(family,
    cox = gam(formula, cox.ph(), data, weights = event, method = "REML", select = TRUE),
    ordinal = gam(formula, ocat(R = max(data$y)), data, method = "REML", select = TRUE),
    multinomial = gam(both, multinom(K = 2), data, select = TRUE),
    zeros = gam(both, ziplss(), data, select = TRUE)
  )
}

fit <- function(formula, data, family) {
  threads <- as.integer(arguments[2])
  switch(fitter,
    bam = bam(formula, family, data, select = TRUE, discrete = TRUE, nthreads = threads),
    gam = by_gam(formula, data, family),
    qgam = qgam(formula, data, qu = as.numeric(family), argGam = list(select = TRUE)),
    lmer = lmer(formula, data, control = lmerControl(calc.derivs = FALSE)),
    glmer = glmer(formula, data, get(family)(), control = glmerControl(calc.derivs = FALSE)),
    glmmTMB = glmmTMB(formula, data, get(family)())
  )
}

reply <- function(...) {
  invisible(gc())
  cat("\n@", paste(...), "\n", sep = "")
  flush(stdout())
}

since <- function(start) as.numeric(Sys.time() - start, units = "secs")

if (fitter == "bam") invisible(summary(fit(weight ~ s(Time), ChickWeight, "gaussian")))
if (fitter == "lmer") invisible(summary(fit(weight ~ (1 | Diet), ChickWeight)))
reply("ready")
requests <- file("stdin", "r")
while (length(folder <- readLines(requests, n = 1)) > 0) {
  model <- readLines(file.path(folder, "theirs.txt"))
  frame <- read.csv(file.path(folder, "frame.csv"), stringsAsFactors = TRUE)
  start <- Sys.time()
  fitted <- suppressWarnings(fit(as.formula(model[1]), frame, model[2]))
  to_fit <- since(start)
  capture.output(summary(fitted))
  to_summary <- since(start)
  reply(to_fit, to_summary)
}
