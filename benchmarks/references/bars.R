# Write lmer's fits of the kinds of formula inside a bar, and the table they use, for the tests.
# Usage, from the root of the repository: Rscript benchmarks/references/bars.R

source("benchmarks/references/record.R")

# Every effect that a formula below asks for varies, so that no fit is on the boundary.
bars <- function(groups = 36, size = 30) {
  set.seed(1)
  n <- groups * size
  rows <- data.frame(
    g = rep(seq_len(groups), each = size), h = sample(8, n, TRUE), k = sample(3, n, TRUE),
    f = sample(c("a", "b", "c"), n, TRUE), flag = runif(n) < 0.5,
    x = round(runif(n, 0.2, 3), 2), z = round(rnorm(n), 2)
  )
  columns <- model.matrix(~ f * x + x * z + factor(k) + flag, rows)
  slopes <- matrix(rnorm(groups * ncol(columns)), groups)[rows$g, ]
  crossed <- with(rows, rnorm(8)[h] + rnorm(8 * groups)[interaction(g, h)] +
    rnorm(24 * groups)[interaction(g, h, k)])
  rows$y <- round(rowSums(columns * slopes) + 0.7 * crossed + rnorm(n, 0, 0.5), 2)
  rows
}

store(bars(), "bars")
rows <- transform(stored("bars"), g = factor(g), h = factor(h), k = factor(k))

# Our spelling, and lme4's where it differs.
spellings <- list(
  "(x*z | g)", "(x:z | g)", "((x + z + flag)^2 - x:flag - z:flag | g)", "(x - 1 | g)",
  "(I(x*z) | g)", "(log(x) | g)", "(f | g)", "(0 + f | g)", "(f*x | g)", "(0 + x:f | g)",
  "(0 + flag | g)", "(0 + x + f + flag | g)", "(1 | g:h)",
  c("(C(k) | g)", "(k | g)"),
  c("(1 | g/h/k)", "(1 | g) + (1 | g:h) + (1 | g:h:k)"),
  c("(1 | g*h)", "(1 | g) + (1 | h) + (1 | g:h)"),
  c("(f || g)", "(1 | g) + (0 + dummy(f, 'b') | g) + (0 + dummy(f, 'c') | g)")
)

fits <- list()
for (spelling in spellings) {
  control <- lmerControl("bobyqa", calc.derivs = FALSE, optCtrl = list(maxfun = 1e6))
  fit <- lmer(as.formula(paste("y ~ x + z +", tail(spelling, 1))), rows, control = control)
  fits[[spelling[1]]] <- c(
    described(fit)[c("estimate", "se", "sd")],
    list(sigma = sigma(fit), fitted = unname(head(fitted(fit), 5)))
  )
}
save_json(fits, "bars")
