# Write the fits of multinom and zeroinfl, and the tables they use, for the tests.
# Usage, from the root of the repository: Rscript benchmarks/references/coupled.R

source("benchmarks/references/record.R")

store(pscl::bioChemists, "bioChemists")

named <- function(values) lapply(split(values, rownames(values)[row(values)]), function(each) {
  as.list(setNames(each, colnames(values)))
})

choices <- function(data, formula, weights = NULL) {
  rows <- stored(data)
  rows$.w <- if (is.null(weights)) 1 else as.numeric(rows[[weights]])
  fit <- nnet::multinom(as.formula(formula), rows, weights = .w, Hess = TRUE, trace = FALSE,
                        reltol = 1e-14, maxit = 1000)
  covariance <- vcov(fit)
  estimate <- setNames(as.vector(t(coef(fit))), colnames(covariance))
  terms <- attr(terms(fit), "term.labels")
  wald <- lapply(setNames(nm = terms), function(term) {
    own <- grepl(paste0(":", term), names(estimate), fixed = TRUE)
    statistic <- estimate[own] %*% solve(covariance[own, own], estimate[own])
    pchisq(drop(statistic), sum(own), lower.tail = FALSE)
  })
  # The errors of the first row's chances, by the delta method.
  chance <- fitted(fit)[1, ]
  slopes <- kronecker((diag(chance) - outer(chance, chance))[, -1],
                      model.matrix(as.formula(formula), rows)[1, , drop = FALSE])
  list(
    data = data, formula = formula, weights = weights, estimate = named(coef(fit)),
    se = named(summary(fit)$standard.errors), logLik = as.numeric(logLik(fit)), AIC = AIC(fit),
    wald = wald, first = unname(chance), first_se = sqrt(diag(slopes %*% covariance %*% t(slopes)))
  )
}

inflated <- function(data, formula, zeros, family, weights = NULL) {
  rows <- stored(data)
  # Weights are given as repeated rows: with its own, zeroinfl stops short of the best theta.
  if (!is.null(weights)) rows <- rows[rep(seq_len(nrow(rows)), 1 + rows[[weights]]), ]
  fit <- pscl::zeroinfl(as.formula(paste(formula, "|", zeros)), rows, dist = family, reltol = 1e-14)
  tables <- lapply(summary(fit)$coefficients, function(t) t[rownames(t) != "Log(theta)", ])
  extra <- predict(fit, type = "zero")[1]
  mean <- fitted(fit)[1]
  slopes <- mean * c(model.matrix(fit, "count")[1, ], -extra * model.matrix(fit, "zero")[1, ])
  list(
    data = data, formula = formula, inflation = paste("~", zeros), family = family,
    weights = if (!is.null(weights)) paste("1 +", weights),
    estimate = lapply(tables, function(t) as.list(t[, 1])),
    se = lapply(tables, function(t) as.list(t[, 2])),
    shape = if (family == "negbin") 1 / fit$theta, logLik = as.numeric(logLik(fit)), AIC = AIC(fit),
    first = unname(mean), first_se = sqrt(drop(slopes %*% vcov(fit) %*% slopes))
  )
}

all <- "fem + mar + kid5 + phd + ment"
save_json(list(
  multinom = list(
    choices("housing", "Sat ~ Infl + Type + Cont", "Freq"),
    choices("veteran", "celltype ~ karno + age + trt")
  ),
  zeroinfl = list(
    inflated("bioChemists", paste("art ~", all), all, "poisson"),
    inflated("bioChemists", paste("art ~", all), all, "negbin"),
    inflated("bioChemists", "art ~ fem + ment + offset(log(phd))", "ment", "negbin", "kid5")
  )
), "coupled")
