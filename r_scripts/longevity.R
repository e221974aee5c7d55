# Life expectancy and lifespan disparity at a future time, in plain R. The formulas are those of
# Bacinello, Millossovich and Viviano (European Actuarial Journal 15, 2025), summed as printed, and
# are the reference that the Python package is tested against.
# To use it: source("longevity.R", chdir = TRUE).
#
# mortality    a simStMoMo, or an array of m by age, year and path, with the ages as row names and
#              time 1 first
# time, age    the valuation date, counted from the last fitted year, and the age then
# kind         "cohort" reads m(age + k, time + k), and "period" m(age + k, time)
# close_table  whether log q runs in a straight line from the last age to 0 at `omega`; if not,
#              the last age's rate is the last used
# basis, order as `basisFun` and `ordPolyn` of calculate.Annuity
#
# Each function returns one value for each path. A period index is known at `time`. A cohort index
# is the regression of its value along each path on the state at `time`.

source("calculate_annuity.R", local = TRUE)

life_expectancy <- function(mortality, time, age, kind = c("cohort", "period"), close_table = TRUE,
                            omega = 120, basis = "Monomials", order = 1) {
  kind <- match.arg(kind)
  pathwise <- 0.5 + survival_sum(life_force(mortality, time, age, kind, close_table, omega))
  if (kind == "period") pathwise else given_state(pathwise, mortality, time, age, basis, order)
}

# "direct" is the paper's equation 9 plus one half. "iterative" is its equation 10, with a
# regression for the life expectancy at each later age (its appendix B.2).
lifespan_disparity <- function(mortality, time, age, kind = c("cohort", "period"),
                               method = c("direct", "iterative"), close_table = TRUE, omega = 120,
                               basis = "Monomials", order = 1) {
  kind <- match.arg(kind)
  force <- life_force(mortality, time, age, kind, close_table, omega)
  pathwise <- if (match.arg(method) == "direct" || kind == "period") {
    apply(force, 2, direct_disparity)
  } else {
    iterative_disparity(force, mortality, time, age, basis, order)
  }
  if (kind == "period") pathwise else given_state(pathwise, mortality, time, age, basis, order)
}

direct_disparity <- function(force) {
  alive <- exp(-cumsum(force))
  years_after <- rev(cumsum(rev(alive)))
  0.5 + sum((1 - exp(-force)) * years_after)
}

# From the last modelled age on, the closure fixes the cohort's rates and nothing is left to
# regress. Those who reach the end of the table lose half a year.
iterative_disparity <- function(force, mortality, time, age, basis, order) {
  oldest <- max(as.numeric(rownames(rates_of(mortality))))
  alive <- 1
  lost <- 0
  for (h in seq_len(nrow(force)) - 1) {
    remaining <- 0.5 + survival_sum(force[(h + 1):nrow(force), , drop = FALSE])
    if (age + h < min(oldest, age + nrow(force) - 1)) {
      remaining <- given_state(remaining, mortality, time + h, age + h, basis, order)
    }
    lost <- lost + alive * (1 - exp(-force[h + 1, ])) * remaining
    alive <- alive * exp(-force[h + 1, ])
  }
  lost + 0.5 * alive
}

rates_of <- function(mortality) {
  if (inherits(mortality, "simStMoMo")) mortality$rates else mortality
}

# m from `age` to the end of the table: a row per age, a column per path.
life_force <- function(mortality, time, age, kind, close_table, omega) {
  require_whole(time, "time", 1)
  require_whole(age, "age", 0)
  if (length(dim(rates_of(mortality))) != 3) {
    stop("mortality must be a simStMoMo or a three-dimensional array", call. = FALSE)
  }
  force <- if (kind == "cohort") {
    cohort_force(mortality, time, age)
  } else {
    period_force(mortality, time, age)
  }
  if (close_table) closed_force(force, age, omega) else force
}

period_force <- function(mortality, time, age) {
  rates <- rates_of(mortality)
  ages <- as.numeric(rownames(rates))
  if (!age %in% ages || time > ncol(rates)) {
    stop("mortality has no rate for age ", age, " at time ", time, call. = FALSE)
  }
  force <- matrix(rates[ages >= age, time, ], ncol = dim(rates)[3])
  logit <- inherits(mortality, "simStMoMo") && fit_behind(mortality)$model$link == "logit"
  if (logit) -log1p(-force) else force
}

given_state <- function(pathwise, mortality, time, age, basis, order) {
  state <- if (inherits(mortality, "simStMoMo")) {
    index_state(mortality, time, age)
  } else {
    mortality[as.character(age), time, ]
  }
  regress_on_basis(pathwise, state, basis, order, standardize = TRUE)$fitted
}
