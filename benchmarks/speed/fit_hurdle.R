# A process that fits one hurdle model after another with mgcv, as fit_models.R does others.

suppressPackageStartupMessages(library(mgcv))

reply <- function(text) {
  cat("\n@", text, "\n", sep = "")
  flush(stdout())
}

reply("ready")
requests <- file("stdin", "r")
while (length(folder <- readLines(requests, n = 1)) > 0) {
  terms <- readLines(file.path(folder, "model.txt"))[2]
  frame <- read.csv(file.path(folder, "frame.csv"))
  formulas <- lapply(paste(c("y ~", "~"), terms), as.formula)
  start <- Sys.time()
  gam(formulas, ziplss(), frame, method = "REML", select = TRUE)
  reply(as.numeric(Sys.time() - start, units = "secs"))
}
