# StMoMo's objects, built from the plain values that Python sends.

labelled_table <- function(values, ages, years) structure(values, dimnames = list(ages, years))

build_data <- function(data) {
  label <- function(values) labelled_table(values, data$ages, data$years)
  structure(
    list(Dxt = label(data$deaths), Ext = label(data$exposures), ages = data$ages,
         years = data$years, type = data$type, series = data$series, label = data$label),
    class = "StMoMoData"
  )
}

# `fit` holds a `problem`, its `terms`, `npar`, `loglik` and `deviance`.
build_fit <- function(fit) {
  problem <- fit$problem
  ages <- problem$ages
  years <- problem$years
  model <- build_model(problem$model)
  data <- build_data(c(problem, type = if (model$link == "log") "central" else "initial"))
  parts <- list(
    data = data, Dxt = data$Dxt, Ext = data$Ext, oxt = labelled_table(problem$offset, ages, years),
    wxt = labelled_table(problem$weights, ages, years), ages = ages, years = years,
    cohorts = cohorts_of(ages, years), fittingModel = NULL, loglik = fit$loglik,
    deviance = fit$deviance, npar = fit$npar, nobs = sum(problem$weights > 0), conv = TRUE,
    fail = FALSE, call = quote(to_r())
  )
  structure(c(list(model = model), labelled_terms(fit$terms, ages, years), parts),
            class = "fitStMoMo")
}

build_frame <- function(columns, rows) {
  data.frame(columns, row.names = rows, check.names = FALSE, stringsAsFactors = FALSE)
}
