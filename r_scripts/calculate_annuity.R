# The value at a future time of a life annuity, by least-squares Monte Carlo, in plain R.
# It follows chapter 3 of F. Viviano's PhD thesis, and is the reference that the compiled
# kernels are tested against. To use it: source("calculate_annuity.R").

# The annuity pays 1 at the end of each year to a life aged `x` at time `T`, where time 0 is the
# last fitted year. On each path it is worth the sum over l of exp(-(M_l + R_l)), with M_l and R_l
# the sums of the first l forces of mortality m(x + k, T + k) and interest rates r(T + k). Those
# sums are regressed on a basis in the state at `T`.
#
# mortRates    a simStMoMo; an array of m by age, year and path, with the ages as row names and
#              time 1 first; or a matrix of m along the cohort, by age from `x` and path
# r            continuously compounded: a constant, a vector by year from time 1, or a matrix by
#              year from time 1 and path
# close.table  whether log q runs in a straight line from the last age to 0 at `omega`; if not,
#              the last age's rate is the last used
# pred         a vector, or a matrix with a row per predictor and a column per path; by default
#              the indexes of a simStMoMo or else m(x, T), and r(T) if `r` is a matrix
# basisFun     "Monomials" (all up to the total degree `ordPolyn`); "Hermite", "Laguerre",
#              "Chebyshev" or "Legendre" (all products of degrees up to `ordPolyn`); or a function
#              of the predictors, one column each, and the order, that returns the design matrix
#
# Returns a "sim.Annuity": `values` holds the estimates and `pathwise` the sums regressed.
# nolint start: object_name_linter, T_and_F_symbol_linter.
calculate.Annuity <- function(mortRates, T, x, r = 0, close.table = TRUE, omega = 120, pred = NULL,
                              basisFun = c("Monomials", "Hermite", "Laguerre", "Chebyshev",
                                           "Legendre"),
                              ordPolyn = 1, standardize = TRUE) {
  require_whole(T, "T", 1)
  require_whole(x, "x", 0)
  require_whole(ordPolyn, "ordPolyn", 1)
  basis <- if (is.function(basisFun)) basisFun else match.arg(basisFun)

  force <- cohort_force(mortRates, T, x)
  if (close.table) force <- closed_force(force, x, omega)
  interest <- interest_from(r, T, nrow(force), ncol(force))
  pathwise <- survival_sum(force + interest)

  if (is.null(pred)) {
    indexed <- is.list(mortRates) && !is.null(c(mortRates$kt.s, mortRates$gc.s))
    pred <- if (indexed) index_state(mortRates, T, x) else force[1, ]
    if (is.matrix(r)) pred <- rbind(pred, interest[1, ])
  }
  regression <- regress_on_basis(pathwise, pred, basis, ordPolyn, standardize)
  structure(
    list(values = regression$fitted, pathwise = pathwise, T = T, x = x,
         interest = interest_kind(r), basisFun = if (is.function(basis)) "Customized" else basis,
         ordPolyn = ordPolyn, nBasis = regression$size, nsim = length(pathwise)),
    class = "sim.Annuity"
  )
}

print.sim.Annuity <- function(x, ...) {
  writeLines(c(
    sprintf("Annuity values for an individual aged %d at the future time horizon %d", x$x, x$T),
    "Contract Information",
    paste("Interest rate:", x$interest),
    paste("Basis Functions:", x$basisFun),
    paste("Number of Basis Functions:", x$nBasis),
    paste("Number of Simulations:", x$nsim)
  ))
  invisible(x)
}

summary.sim.Annuity <- function(object, ...) summary(object$values, ...)

mean.sim.Annuity <- function(x, ...) mean(x$values, ...)

quantile.sim.Annuity <- function(x, ...) stats::quantile(x$values, ...)

hist.sim.Annuity <- function(x, main = sprintf("Age %d at time %d", x$x, x$T),
                             xlab = "Annuity value", breaks = 50, ...) {
  graphics::hist(x$values, main = main, xlab = xlab, breaks = breaks, ...)
}
# nolint end

require_whole <- function(value, name, minimum) {
  if (!is.numeric(value) || length(value) != 1 || !isTRUE(value %% 1 == 0 && value >= minimum)) {
    stop(name, " must be a whole number of at least ", minimum, call. = FALSE)
  }
}

# Mortality ---------------------------------------------------------------------------------------

# The fit behind a simulation, which may have been bootstrapped.
fit_behind <- function(simulation) {
  if (inherits(simulation$model, "bootStMoMo")) simulation$model$model else simulation$model
}

# m(age + k, time + k) up to the last age: a row per age, a column per path.
cohort_force <- function(mortality, time, age) {
  if (inherits(mortality, "simStMoMo")) {
    force <- cohort_diagonal(mortality$rates, time, age)
    if (fit_behind(mortality)$model$link == "logit") force <- -log1p(-force)
  } else if (is.numeric(mortality) && length(dim(mortality)) == 3) {
    force <- cohort_diagonal(mortality, time, age)
  } else if (is.numeric(mortality) && is.matrix(mortality)) {
    force <- unname(mortality)
  } else {
    stop("mortRates must be a simStMoMo, a three-dimensional array or a matrix", call. = FALSE)
  }
  if (anyNA(force) || any(force < 0)) {
    stop("mortRates has missing or negative rates along the cohort", call. = FALSE)
  }
  force
}

cohort_diagonal <- function(rates, time, age) {
  first <- match(age, as.numeric(rownames(rates)))
  if (is.na(first)) stop("x = ", age, " is not among the row names of mortRates", call. = FALSE)
  steps <- 0:(nrow(rates) - first)
  if (time + max(steps) > ncol(rates)) {
    stop("the cohort needs h = ", time + max(steps), " years; mortRates has ", ncol(rates),
         call. = FALSE)
  }
  unname(do.call(rbind, lapply(steps, function(k) rates[first + k, time + k, ])))
}

# The force at ages `age` to `omega` - 1, with q(a) = q(A) ^ ((omega - a) / (omega - A)) beyond
# the last given age A.
closed_force <- function(force, age, omega) {
  require_whole(omega, "omega", age + 1)
  last <- age + nrow(force) - 1
  if (omega <= last + 1) {
    return(force[seq_len(omega - age), , drop = FALSE])
  }
  last_q <- -expm1(-force[nrow(force), ])
  powers <- (omega - (last + 1):(omega - 1)) / (omega - last)
  rbind(force, -log1p(-outer(powers, last_q, function(power, q) q^power)))
}

# The sum over l of exp(-(the sum of the first l rows)), for each column.
survival_sum <- function(force) {
  apply(force, 2, function(path) sum(exp(-cumsum(path))))
}

# Interest ----------------------------------------------------------------------------------------

interest_kind <- function(r) {
  if (is.matrix(r)) "stochastic" else if (length(r) > 1) "deterministic" else "constant"
}

# r(time), r(time + 1), ...: `years` rows and `paths` columns.
interest_from <- function(r, time, years, paths) {
  if (!is.numeric(r) || anyNA(r)) stop("r must be numeric with no missing value", call. = FALSE)
  if (interest_kind(r) == "constant") {
    return(matrix(r, years, paths))
  }
  rows <- time + seq_len(years) - 1
  if (NROW(r) < max(rows)) stop("r needs ", max(rows), " years; it has ", NROW(r), call. = FALSE)
  if (is.matrix(r) && ncol(r) != paths) {
    stop("r needs a column for each of the ", paths, " paths; it has ", ncol(r), call. = FALSE)
  }
  matrix(as.matrix(r)[rows, ], years, paths)
}

# The state ---------------------------------------------------------------------------------------

# What is known at `time` of the cohort's future: a row per predictor.
index_state <- function(simulation, time, age) {
  if (inherits(simulation$model, "bootStMoMo")) {
    stop("the indexes do not tell bootstrapped parameters apart; give pred", call. = FALSE)
  }
  year <- simulation$years[time]
  period <- simulation$kt.s
  now <- match(year, period$years)
  state <- matrix(0, 0, dim(simulation$rates)[3])
  for (i in seq_len(NROW(period$sim))) {
    paths <- matrix(period$sim[i, , ], ncol = ncol(state))
    state <- rbind(state, paths[now, ])
    if (inherits(period$model, "iarima")) {
      state <- rbind(state, conditional_forecasts(period$model$models[[i]], paths, now))
    }
  }
  born <- match(year - age, simulation$gc.s$cohorts)
  if (is.na(born)) state else rbind(state, simulation$gc.s$sim[born, ])
}

# With an ARIMA(p, d, q) index, its value at step `now` and its forecasts for the next
# max(p + d, q + 1) - 1 steps together fix the law of its future. These are the forecasts.
conditional_forecasts <- function(model, paths, now) {
  order <- forecast::arimaorder(model)
  ahead <- max(order[1] + order[2], order[3] + 1) - 1
  if (ahead == 0) {
    return(NULL)
  }
  polynomial <- c(1, -model$model$phi)
  for (i in seq_len(order[2])) polynomial <- c(polynomial, 0) - c(0, polynomial)
  steps <- now + ahead
  response <- stats::toeplitz(c(1, stats::ARMAtoMA(-polynomial[-1], model$model$theta, steps - 1)))
  response[upper.tri(response)] <- 0

  centre <- as.vector(forecast::forecast(model, h = steps)$mean)
  past <- seq_len(now)
  shocks <- forwardsolve(response, paths[past, , drop = FALSE] - centre[past], k = now)
  centre[-past] + response[-past, past, drop = FALSE] %*% shocks
}

# The regression ----------------------------------------------------------------------------------

# Degree n + 1 from degrees n and n - 1: the probabilists' Hermite, Chebyshev of the first kind.
polynomial_steps <- list(
  Hermite = function(z, n, now, before) z * now - n * before,
  Laguerre = function(z, n, now, before) ((2 * n + 1 - z) * now - n * before) / (n + 1),
  Chebyshev = function(z, n, now, before) if (n == 0) z else 2 * z * now - before,
  Legendre = function(z, n, now, before) ((2 * n + 1) * z * now - n * before) / (n + 1),
  Monomials = function(z, n, now, before) z * now
)

# The design matrix for predictors in columns.
polynomial_design <- function(predictors, family, order) {
  design <- matrix(1, nrow(predictors), 1)
  total <- 0
  for (j in seq_len(ncol(predictors))) {
    before <- 0
    now <- 1
    lower <- seq_along(total)
    for (n in seq_len(order)) {
      following <- polynomial_steps[[family]](predictors[, j], n - 1, now, before)
      before <- now
      now <- following
      kept <- if (family == "Monomials") lower[total[lower] + n <= order] else lower
      design <- cbind(design, design[, kept, drop = FALSE] * now)
      total <- c(total, total[kept] + n)
    }
  }
  design
}

# The columns that are neither constant nor an affine function of those before them.
informative <- function(predictors) {
  varies <- apply(predictors, 2, function(z) diff(range(z)) > 1e-12 * max(abs(z)))
  varying <- predictors[, as.logical(varies), drop = FALSE]
  decomposition <- qr(scale(varying))
  varying[, sort(decomposition$pivot[seq_len(decomposition$rank)]), drop = FALSE]
}

# The least-squares fit of `response` on a basis in `pred`, and the size of the basis.
regress_on_basis <- function(response, pred, basis, order, standardize) {
  predictors <- if (is.matrix(pred)) t(pred) else matrix(pred)
  if (nrow(predictors) != length(response) || !all(is.finite(predictors))) {
    stop("pred must be finite, with a column for each of the ", length(response), " paths",
         call. = FALSE)
  }
  predictors <- informative(predictors)
  if (standardize) predictors <- scale(predictors)
  design <- if (is.function(basis)) {
    as.matrix(basis(predictors, order))
  } else {
    polynomial_design(predictors, basis, order)
  }
  if (ncol(design) > length(response)) {
    stop(ncol(design), " basis functions need as many paths; there are ", length(response),
         call. = FALSE)
  }
  # R's usual tolerance, 1e-7, would discard columns of large tensor bases that are independent.
  fitted <- qr.fitted(qr(design, tol = 1e-12), response)
  list(fitted = as.vector(fitted), size = ncol(design))
}
