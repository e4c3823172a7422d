# Fit mgcv to training rows, and print its predicted mean for each test row.
# Usage: Rscript mgcv.R TRAINING.csv TEST.csv FORMULA FAMILY KNOTS

suppressPackageStartupMessages(library(mgcv))

arguments <- commandArgs(trailingOnly = TRUE)
training <- read.csv(arguments[1], stringsAsFactors = TRUE)
test <- read.csv(arguments[2], stringsAsFactors = TRUE)

fit <- gam(
  as.formula(arguments[3]),
  family = arguments[4],
  data = training,
  knots = eval(str2lang(arguments[5])),
  method = "REML",
  select = TRUE
)
writeLines(sprintf("%.17g", predict(fit, test, type = "response")))
