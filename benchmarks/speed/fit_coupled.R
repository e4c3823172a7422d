# A process that fits one model with two predictors after another with mgcv, as fit_models.R does.

suppressPackageStartupMessages(library(mgcv))

reply <- function(text) {
  cat("\n@", text, "\n", sep = "")
  flush(stdout())
}

reply("ready")
requests <- file("stdin", "r")
while (length(folder <- readLines(requests, n = 1)) > 0) {
  model <- readLines(file.path(folder, "model.txt"))
  frame <- read.csv(file.path(folder, "frame.csv"))
  formulas <- lapply(c(model[2], sub("y ~", "~", model[2])), as.formula)
  start <- Sys.time()
  gam(formulas, if (model[3] == "multinomial") multinom(K = 2) else ziplss(), frame, select = TRUE)
  reply(as.numeric(Sys.time() - start, units = "secs"))
}
