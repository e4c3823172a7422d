# A process that fits one Cox or ordinal model after another with mgcv, as fit_models.R does.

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
  start <- Sys.time()
  if (model[3] == "cox") {
    gam(as.formula(model[2]), cox.ph(), frame, weights = event, method = "REML", select = TRUE)
  } else {
    gam(as.formula(model[2]), ocat(R = max(frame$y)), frame, method = "REML", select = TRUE)
  }
  reply(as.numeric(Sys.time() - start, units = "secs"))
}
