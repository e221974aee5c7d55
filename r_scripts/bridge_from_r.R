# Any R object as plain values for Python: a list whose `kind` says what the rest is.

describe <- function(object) {
  describers <- list(
    StMoMoData = describe_data, demogdata = describe_demogdata, StMoMo = describe_model,
    fitStMoMo = describe_fit, bootStMoMo = describe_bootstrap, forStMoMo = describe_forecast,
    simStMoMo = describe_simulation
  )
  for (kind in intersect(class(object), names(describers))) {
    return(c(kind = kind, describers[[kind]](object)))
  }
  if (is.data.frame(object)) {
    rows <- if (.row_names_info(object) > 0) rownames(object)
    list(kind = "frame", items = lapply(object, describe), rows = rows, size = nrow(object))
  } else if (is.factor(object) || inherits(object, c("Date", "POSIXt"))) {
    describe(as.character(object))
  } else if (typeof(object) %in% c("NULL", "logical", "integer", "double", "character")) {
    labels <- if (is.array(object)) dimnames(object) else list(names(object))
    list(kind = "array", values = object, shape = dim(object), labels = unname(labels))
  } else if (typeof(object) == "list") {
    list(kind = "list", items = unname(lapply(unclass(object), describe)), names = names(object))
  } else {
    list(kind = "other", type = class(object)[1], box = list2env(list(value = object)))
  }
}

describe_data <- function(data) {
  list(deaths = as.matrix(data$Dxt), exposures = as.matrix(data$Ext), ages = data$ages,
       years = data$years, type = data$type, series = data$series, label = data$label)
}

describe_demogdata <- function(data) {
  if (!identical(data$type, "mortality")) {
    stop("this demogdata holds ", data$type, ", not mortality")
  }
  list(rates = data$rate, exposures = data$pop, ages = data$age, years = data$year,
       label = data$label)
}

describe_fit <- function(fit) {
  failure <- fit_failure(fit)
  if (!is.null(failure)) {
    return(list(failure = failure))
  }
  list(
    model = describe_model(fit$model), terms = terms_of(fit), npar = fit$npar, ages = fit$ages,
    years = fit$years, deaths = fit$Dxt, exposures = fit$Ext, weights = fit$wxt, offset = fit$oxt,
    type = fit$data$type, label = fit$data$label, series = fit$data$series,
    sorted = !is.unsorted(fit$data$ages) && !is.unsorted(fit$data$years)
  )
}

describe_bootstrap <- function(boot) {
  usable <- function(refit) {
    tryCatch(all(is.finite(stats::fitted(refit)[boot$model$wxt > 0])), error = function(e) FALSE)
  }
  list(
    fit = describe_fit(boot$model), type = boot$type, death_type = boot$deathType,
    replicates = unname(lapply(boot$bootParameters, function(x) if (usable(x)) terms_of(x)))
  )
}

# The estimates of an `mrwd`, an `iarima` or one ARIMA, and the series that they came from.
describe_process <- function(model) {
  if (is.null(model)) {
    return(NULL)
  }
  if (inherits(model, "mrwd")) {
    return(list(series = model$x, drift = as.vector(model$drift), sigma = model$sigma))
  }
  models <- if (inherits(model, "iarima")) model$models else list(model)
  list(arimas = lapply(models, function(each) {
    list(series = as.vector(each$x), numbers = arima_numbers(each))
  }))
}

describe_projection <- function(projection, period, cohort, offset) {
  list(
    source = describe(projection$model), rates = projection$rates, offset = offset,
    ages = projection$ages, years = projection$years, jumpchoice = projection$jumpchoice,
    kt_method = projection$kt.method, drift_uncertainty = attr(projection, "drift_uncertainty"),
    period = describe_process(period$model), cohort = describe_process(cohort$model)
  )
}

describe_forecast <- function(forecast) {
  level <- if (is.null(forecast$kt.f)) forecast$gc.f$level else forecast$kt.f$level
  c(describe_projection(forecast, forecast$kt.f, forecast$gc.f, forecast$oxt.f),
    list(level = level))
}

describe_simulation <- function(simulation) {
  c(describe_projection(simulation, simulation$kt.s, simulation$gc.s, simulation$oxt.s),
    list(kt = simulation$kt.s$sim, gc = simulation$gc.s$sim))
}

# Workspaces cross as an environment, the `scope`, with the `names` to take from it.
workspace <- function(scope, names = sort(ls(scope), method = "radix")) {
  list(scope = scope, names = names)
}

# An .RData file as a workspace, or an .rds file as one with `single` set. The content decides.
read_r_file <- function(path) {
  connection <- gzfile(path, "rb") # It reads bzip2, xz and plain files too.
  on.exit(close(connection))
  scope <- new.env(parent = emptyenv())
  if (identical(readBin(connection, "raw", 2), charToRaw("RD"))) {
    load(path, scope)
    return(workspace(scope))
  }
  scope$value <- readRDS(path)
  c(workspace(scope), single = TRUE)
}

# Runs a user's script, given as `code` or as a `path`. Returns what it made or changed.
run_script <- function(code, path, values, seeded) {
  refuse <- function(...) stop("the script calls quit(), which would end Python too")
  scope <- list2env(values, parent = list2env(list(q = refuse, quit = refuse), parent = globalenv()))
  folder <- getwd()
  on.exit(setwd(folder))
  if (!is.null(path)) code <- readLines(path, encoding = "UTF-8", warn = FALSE)
  script <- parse(text = sub("^\ufeff", "", code), keep.source = FALSE, encoding = "UTF-8")
  if (seeded) {
    eval(script, scope)
  } else {
    keeping_generator({
      set.seed(NULL)
      eval(script, scope)
    })
  }
  given <- function(name) name %in% names(values) && identical(scope[[name]], values[[name]])
  workspace(scope, Filter(Negate(given), workspace(scope)$names))
}
