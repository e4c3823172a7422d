# Write the fits of pscl's hurdle for the tests.
# Usage, from the root of the repository: Rscript benchmarks/references/hurdle.R

source("benchmarks/references/record.R")

store(pscl::bioChemists, "bioChemists")

hurdle <- function(data, formula, zeros, family, weights = NULL) {
  rows <- stored(data)
  rows$.w <- if (is.null(weights)) 1 else eval(str2lang(weights), rows)
  fit <- pscl::hurdle(as.formula(paste(formula, "|", zeros)), rows, weights = .w, dist = family,
                      reltol = 1e-14)
  tables <- lapply(summary(fit)$coefficients, function(t) t[rownames(t) != "Log(theta)", ])
  # The error of the first row's mean count above 0, by the delta method with the shape in it.
  x <- model.matrix(fit, "count")
  offset <- if (is.null(fit$offset$count)) 0 else fit$offset$count
  means <- function(at) exp(drop(x %*% at[seq_len(ncol(x))]) + offset)
  law <- function(y, mu, at) {
    if (family == "negbin") dnbinom(y, exp(at[length(at)]), mu = mu) else dpois(y, mu)
  }
  loglik <- function(at) {
    chances <- law(fit$y, means(at), at) / (1 - law(0, means(at), at))
    sum((rows$.w * log(chances))[fit$y > 0])
  }
  first <- function(at) means(at)[1] / (1 - law(0, means(at)[1], at))
  best <- c(fit$coefficients$count, if (family == "negbin") log(fit$theta))
  slopes <- apply(1e-6 * diag(length(best)), 1, function(h) (first(best + h) - first(best)) / 1e-6)
  information <- -optimHess(best, loglik, control = list(ndeps = rep(1e-4, length(best))))
  list(
    nonzero_se = sqrt(drop(slopes %*% solve(information, slopes))),
    data = data, formula = formula, hurdle = paste("~", zeros), family = family, weights = weights,
    estimate = lapply(tables, function(t) as.list(t[, 1])),
    se = lapply(tables, function(t) as.list(t[, 2])),
    shape = if (family == "negbin") 1 / fit$theta[[1]] else 0,
    logLik = as.numeric(logLik(fit)), AIC = AIC(fit), mean = unname(head(fitted(fit), 5)),
    zero = unname(head(predict(fit, type = "prob")[, 1], 5)),
    pearson = unname(head(residuals(fit, "pearson"), 5))
  )
}

all <- "fem + mar + kid5 + phd + ment"
save_json(list(
  hurdle("bioChemists", paste("art ~", all), all, "poisson"),
  hurdle("bioChemists", paste("art ~", all), all, "negbin"),
  hurdle("bioChemists", "art ~ fem + ment + offset(log(phd))", "ment", "negbin", "1 + kid5"),
  hurdle("grouseticks", "TICKS ~ cHEIGHT + LOCATION", "cHEIGHT", "negbin")
), "hurdle")
