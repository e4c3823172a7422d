# Write the fits of coxph and polr, and the tables they use, for the tests.
# Usage, from the root of the repository: Rscript benchmarks/references/survival.R

source("benchmarks/references/record.R")
library(survival)

store(na.omit(lung[c("inst", "time", "status", "age", "sex", "ph.ecog")]), "lung")
store(veteran[c("time", "status", "trt", "celltype", "karno", "age")], "veteran")
store(transform(heart[c("start", "stop", "event", "age", "surgery", "transplant", "id")],
                age = round(age, 3), transplant = as.integer(transplant == "1")), "heart")
store(with(mgus2, data.frame(
  time = ifelse(pstat == 1, ptime, futime), cause = ifelse(pstat == 1, 1, 2 * death), age, sex
)), "mgus2")
store(MASS::housing, "housing")

cox <- function(data, formula, ties = "efron", cluster = NULL, weights = NULL) {
  rows <- stored(data)
  rows$.w <- if (is.null(weights)) 1 else as.numeric(rows[[weights]])
  rows$.id <- if (is.null(cluster)) seq_len(nrow(rows)) else rows[[cluster]]
  fit <- coxph(as.formula(formula), rows, weights = .w, ties = ties, robust = FALSE, model = TRUE)
  robust <- coxph(as.formula(formula), rows, weights = .w, ties = ties, cluster = .id)
  times <- unname(quantile(fit$y[, ncol(fit$y) - 1], c(0.2, 0.5, 0.8)))
  curves <- lapply(c(1, 40), function(at) {
    curve <- summary(survfit(fit, rows[at, ], robust = FALSE, conf.type = "log-log"), times = times)
    list(row = at - 1, time = curve$time, survival = curve$surv, lower = curve$lower)
  })
  tests <- cox.zph(fit, global = FALSE)$table
  list(
    data = data, formula = formula, ties = ties, cluster = cluster, weights = weights,
    estimate = as.list(coef(fit)), se = as.list(sqrt(diag(vcov(fit)))),
    robust_se = as.list(sqrt(diag(vcov(robust)))), logLik = fit$loglik[2], AIC = AIC(fit),
    concordance = concordance(fit)$concordance, curves = curves,
    zph = as.list(setNames(tests[, "chisq"], rownames(tests)))
  )
}

competing <- function() {
  rows <- transform(stored("mgus2"), id = seq_along(time))
  fit <- coxph(Surv(time, factor(cause)) ~ age + sex, rows, id = id, ties = "breslow")
  curve <- summary(survfit(fit, newdata = rows[1, ]), times = c(24, 120, 240))
  list(time = curve$time, incidence = curve$pstate[, 1, 2:3])
}

ordinal <- function(method) {
  rows <- transform(stored("housing"), Sat = factor(Sat, c("Low", "Medium", "High"), ordered = TRUE))
  fit <- MASS::polr(Sat ~ Infl + Type + Cont, rows, weights = Freq, method = method, Hess = TRUE)
  list(
    estimate = as.list(c(coef(fit), fit$zeta)), se = as.list(sqrt(diag(vcov(fit)))),
    logLik = as.numeric(logLik(fit)), AIC = AIC(fit), chances = unname(fitted(fit)[c(1, 40), ])
  )
}

save_json(list(
  lung = cox("lung", "Surv(time, status) ~ age + sex + ph.ecog", cluster = "inst"),
  lung_breslow = cox("lung", "Surv(time, status) ~ age + sex + ph.ecog", "breslow"),
  lung_weighted = cox("lung", "Surv(time, status) ~ age + ph.ecog", weights = "sex"),
  veteran = cox("veteran", "Surv(time, status) ~ trt + celltype + karno + age"),
  veteran_strata = cox("veteran", "Surv(time, status) ~ trt + karno + age + strata(celltype)"),
  heart = cox("heart", "Surv(start, stop, event) ~ age + surgery + transplant", cluster = "id"),
  competing = competing(),
  logit = ordinal("logistic"),
  probit = ordinal("probit")
), "survival")
