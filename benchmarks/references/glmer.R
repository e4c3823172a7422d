# Write lme4's fits of generalised mixed models, and the tables they use, for the tests.
# Usage, from the root of the repository: Rscript benchmarks/references/glmer.R

source("benchmarks/references/record.R")

# Like De Backer's toenail trial: many subjects whose responses are all 0 or all 1.
toenail_like <- function(subjects = 294) {
  set.seed(1)
  times <- c(0, 1, 2, 3, 6, 9, 12)
  rows <- data.frame(id = rep(seq_len(subjects), each = length(times)), time = times)
  rows$treatment <- rbinom(subjects, 1, 0.5)[rows$id]
  predictor <- with(rows, -1.6 - 0.16 * treatment - 0.39 * time - 0.14 * treatment * time)
  rows$y <- rbinom(nrow(rows), 1, plogis(predictor + rnorm(subjects, 0, 4)[rows$id]))
  rows[rows$time == 0 | runif(nrow(rows)) > 0.085, ]
}

# A binary and a count response, with intercepts and slopes that correlate at 0.5.
slopes <- function(groups = 60, size = 20) {
  set.seed(1)
  rows <- data.frame(g = rep(seq_len(groups), each = size), x = round(rnorm(groups * size), 2))
  effects <- matrix(rnorm(2 * groups), groups) %*% chol(matrix(c(1, 0.4, 0.4, 0.64), 2))
  random <- effects[rows$g, 1] + effects[rows$g, 2] * rows$x
  rows$binary <- rbinom(nrow(rows), 1, plogis(-0.3 + 0.8 * rows$x + random))
  rows$count <- rpois(nrow(rows), exp(0.5 + 0.3 * rows$x + 0.5 * random))
  rows
}

verbal <- VerbAgg[c("r2", "Anger", "Gender", "btype", "situ", "id", "item")]
verbal$r2 <- as.integer(verbal$r2 == "Y")
verbal$item <- as.integer(verbal$item)
ticks <- grouseticks[c("TICKS", "YEAR", "cHEIGHT", "BROOD", "INDEX", "LOCATION")]
ticks$cHEIGHT <- round(ticks$cHEIGHT, 4)
seizures <- MASS::epil[c("y", "trt", "lbase", "lage", "V4", "subject")]
seizures[c("lbase", "lage")] <- round(seizures[c("lbase", "lage")], 6)
store(cbpp, "cbpp")
store(verbal, "VerbAgg")
store(ticks, "grouseticks")
store(seizures, "epil")
store(toenail_like(), "toenail_like")
store(slopes(), "slopes")

# With the default tolerance of the inner loop, the Laplace likelihood is off in its third decimal.
control <- glmerControl(optimizer = "bobyqa", tolPwrss = 1e-11, optCtrl = list(maxfun = 1e5))

generalised <- function(data, formula, family, nAGQ = 1, settings = control) {
  rows <- stored(data)
  fit <- glmer(as.formula(formula), rows, family, control = settings, nAGQ = nAGQ)
  c(list(data = data, formula = formula, family = family), described(fit, nAGQ))
}

# glmer.nb searches for theta on a likelihood that is complete only under Laplace's method.
negative_binomial <- function(data, formula, nAGQ = 1) {
  rows <- stored(data)
  if (nAGQ == 1) {
    fit <- glmer.nb(as.formula(formula), rows, nb.control = control)
  } else {
    at <- function(log_theta) {
      family <- MASS::negative.binomial(exp(log_theta))
      glmer(as.formula(formula), rows, family, control = control, nAGQ = nAGQ)
    }
    fit <- at(optimize(function(t) complete_loglik(at(t), nAGQ), c(0, 4), maximum = TRUE)$maximum)
  }
  theta <- getME(fit, "glmer.nb.theta")
  about <- list(data = data, formula = formula, family = "negbin", alpha = 1 / theta)
  c(about, described(fit, nAGQ))
}

linear <- function(data, formula, REML) {
  rows <- stored(data)
  fit <- lmer(as.formula(formula), rows, REML = REML, control = lmerControl(optimizer = "bobyqa"))
  about <- list(data = data, formula = formula, family = "gaussian", REML = REML)
  c(about, sigma = sigma(fit), described(fit))
}

herds <- "cbind(incidence, size - incidence) ~ factor(period) + (1 | herd)"
nails <- "y ~ treatment * time + (1 | id)"
counts <- "y ~ lbase * trt + lage + V4 + (1 | subject)"
save_json(list(
  cbpp = generalised("cbpp", herds, "binomial", 25),
  cbpp_laplace = generalised("cbpp", herds, "binomial"),
  toenail_like = generalised("toenail_like", nails, "binomial", 25),
  toenail_like_laplace = generalised("toenail_like", nails, "binomial"),
  epil_poisson = generalised("epil", counts, "poisson", 25),
  epil_poisson_laplace = generalised("epil", counts, "poisson"),
  epil_negbin = negative_binomial("epil", counts, 25),
  epil_negbin_laplace = negative_binomial("epil", counts),
  # Here the finer tolerance stops the search short, and spoils the numerical Hessian.
  VerbAgg = generalised(
    "VerbAgg", "r2 ~ Anger + Gender + btype + situ + (1 | id) + (1 | item)", "binomial",
    settings = glmerControl(optimizer = "bobyqa")
  ),
  grouseticks = generalised(
    "grouseticks",
    "TICKS ~ factor(YEAR) + cHEIGHT + (1 | BROOD) + (1 | INDEX) + (1 | LOCATION)", "poisson"
  ),
  slopes_binomial = generalised("slopes", "binary ~ x + (x | g)", "binomial"),
  slopes_poisson = generalised("slopes", "count ~ x + (x | g)", "poisson"),
  sleepstudy_ml = linear("sleepstudy", "Reaction ~ Days + (Days | Subject)", FALSE),
  sleepstudy_reml = linear("sleepstudy", "Reaction ~ Days + (Days | Subject)", TRUE),
  sleepstudy_intercept_ml = linear("sleepstudy", "Reaction ~ Days + (1 | Subject)", FALSE),
  sleepstudy_intercept_reml = linear("sleepstudy", "Reaction ~ Days + (1 | Subject)", TRUE)
), "glmer")
