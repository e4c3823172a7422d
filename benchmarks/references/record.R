# How the scripts beside this one store tables and lme4's fits in tests/data/reference.

suppressPackageStartupMessages(library(lme4))
options(warn = 1)

reference <- function(name, ending) file.path("tests/data/reference", paste0(name, ending))
store <- function(rows, name) {
  write.csv(rows, reference(name, ".csv"), row.names = FALSE, quote = FALSE)
}
stored <- function(name) read.csv(reference(name, ".csv"), stringsAsFactors = TRUE)

save_json <- function(fits, name) {
  text <- jsonlite::toJSON(fits, auto_unbox = TRUE, digits = I(7), pretty = 1)
  writeLines(text, reference(name, ".json"))
}

# With quadrature, glmer leaves the saturated model's log-likelihood out of its own.
complete_loglik <- function(fit, nAGQ) {
  if (nAGQ == 1) {
    return(as.numeric(logLik(fit)))
  }
  saturated <- -(fit@resp$aic() - sum(fit@resp$devResid())) / 2
  as.numeric(logLik(fit)) + saturated
}

# The effects of the first five levels, with their conditional standard deviations.
first_effects <- function(effects) {
  effects <- as.data.frame(effects)
  by_term <- split(effects, list(effects$grpvar, effects$term), drop = TRUE)
  unname(lapply(by_term, function(each) {
    each <- head(each, 5)
    list(
      group = as.character(each$grpvar[1]), term = as.character(each$term[1]),
      level = as.character(each$grp), estimate = each$condval, sd = each$condsd
    )
  }))
}

described <- function(fit, nAGQ = 1) {
  parts <- as.data.frame(VarCorr(fit))
  parts <- parts[parts$grp != "Residual", ]
  alone <- is.na(parts$var2)
  loglik <- complete_loglik(fit, nAGQ)
  list(
    nAGQ = nAGQ,
    estimate = as.list(fixef(fit)),
    se = as.list(sqrt(diag(as.matrix(vcov(fit))))),
    sd = with(parts[alone, ], data.frame(group = grp, term = var1, sd = sdcor)),
    correlation = with(
      parts[!alone, ], data.frame(group = grp, first = var1, second = var2, correlation = sdcor)
    ),
    logLik = loglik,
    AIC = -2 * loglik + 2 * attr(logLik(fit), "df"),
    ranef = first_effects(ranef(fit, condVar = TRUE))
  )
}
