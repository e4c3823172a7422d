# A process that fits one hurdle model after another with mgcv, as fit_models.R does.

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
  formulas <- lapply(paste(c("y ~", "~"), model[2]), as.formula)
  gam(formulas, ziplss(), frame, method = "REML", select = TRUE)
    gam(as.formula(model[2]), ocat(R = max(frame$y)), frame, method = "REML", select = TRUE)
  }
  reply(as.numeric(Sys.time() - start, units = "secs"))
}
