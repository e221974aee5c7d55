# Models to and from Python. A model crosses as a list with one of:
#   serialized   the bytes of a model that came from R
#   constructor  the name of StMoMo's constructor, and its `arguments`
#   link, static, period, cohort
#                the general form. An age function is "NP", "1" or its values at `ages`.
#                With a `token`, Python holds the model under that name and answers for its
#                constraint and for other ages; `recipe` then says how to make it again.

build_model <- function(spec) {
  if (!is.null(spec$serialized)) {
    return(unserialize(spec$serialized))
  }
  if (!is.null(spec$constructor)) {
    return(do.call(getExportedValue("StMoMo", spec$constructor), spec$arguments))
  }
  arguments <- list(
    link = spec$link, staticAgeFun = spec$static,
    periodAgeFun = Map(age_function, spec$period, seq_along(spec$period), list(spec)),
    cohortAgeFun = age_function(spec$cohort, 0, spec)
  )
  if (length(spec$period) == 0) arguments["periodAgeFun"] <- list(NULL)
  if (isTRUE(spec$constrained)) arguments$constFun <- python_constraint(spec$token)
  model <- do.call(StMoMo::StMoMo, arguments)
  attr(model, "python") <- spec[intersect(c("token", "recipe"), names(spec))]
  model
}

# Term 0 is the cohort's.
age_function <- function(given, term, spec) {
  if (is.null(given) || is.character(given)) {
    return(given)
  }
  force(term)
  token <- spec$token
  known <- spec$ages
  function(x, ages) {
    if (identical(as.numeric(ages), known)) {
      given[match(x, known)]
    } else {
      ask_python(token, "age", list(term = term, x = x, ages = ages))
    }
  }
}

python_constraint <- function(token) {
  force(token)
  function(ax, bx, kt, b0x, gc, wxt, ages) {
    terms <- list(ax = ax, bx = bx, kt = kt, b0x = b0x, gc = gc)
    changed <- ask_python(token, "constraint", list(terms = terms, wxt = wxt, ages = ages))
    for (name in names(changed)) {
      if (!is.null(terms[[name]])) terms[[name]][] <- changed[[name]]
    }
    terms
  }
}

# The way back to Python is an option, not part of the model, as no pointer survives saveRDS().
connect_python <- function(answer) {
  options(stmomo_bridge.python = answer)
  NULL
}

ask_python <- function(token, question, arguments) {
  answer <- getOption("stmomo_bridge.python")
  if (is.null(answer)) {
    stop("this model has functions written in Python, and can be refitted only from there")
  }
  reply <- answer(token, question, arguments)
  if (!is.null(reply$error)) stop(reply$error, call. = FALSE)
  reply$value
}

describe_model <- function(model) {
  standard <- standard_call(model)
  if (!is.null(standard)) {
    return(standard)
  }
  kind <- function(fun) if (is.function(fun)) "function" else as.character(fun)
  model$periodAgeFun <- if (model$N > 0) lapply(model$periodAgeFun, self_contained)
  model$cohortAgeFun <- self_contained(model$cohortAgeFun)
  model$constFun <- self_contained(model$constFun)
  c(attr(model, "python"), list(
    link = model$link, static = model$staticAgeFun, serialized = serialize(model, NULL),
    period = unname(lapply(model$periodAgeFun, kind)),
    cohort = if (!is.null(model$cohortAgeFun)) kind(model$cohortAgeFun)
  ))
}

# The constructor and arguments that make this very model, if StMoMo has them.
standard_call <- function(model) {
  made_with <- function(name) get0(name, environment(model$constFun), inherits = FALSE)
  options <- list(
    lc = list(const = made_with("const")),
    rh = list(cohortAgeFun = model$cohortAgeFun, approxConst = model$approxConst),
    m8 = list(xc = made_with("xc")), apc = NULL, cbd = NULL, m6 = NULL, m7 = NULL
  )
  # Functions count as the same if they have the same code and were made inside StMoMo.
  signature <- function(part) {
    if (is.function(part)) {
      list(deparse(part), environmentName(topenv(environment(part))))
    } else if (is.list(part)) {
      lapply(part, signature)
    } else {
      part
    }
  }
  for (name in names(options)) {
    spec <- list(constructor = name, arguments = c(list(link = model$link), options[[name]]))
    candidate <- tryCatch(build_model(spec), error = function(error) NULL)
    if (identical(signature(candidate), signature(model))) {
      return(spec)
    }
  }
  NULL
}

# A copy of a function that carries the user's variables and helpers that it names, and no
# others: it then works in another session, and does not drag a whole workspace along.
self_contained <- function(fun, seen = new.env()) {
  if (!is.function(fun) || is.primitive(fun) || isNamespace(environment(fun))) {
    return(fun)
  }
  home <- environment(fun)
  key <- utils::capture.output(print.default(home))[1] # Its address.
  if (is.null(seen[[key]])) seen[[key]] <- new.env(parent = topenv(home))
  carried <- seen[[key]]
  used <- unique(c(all.names(body(fun)), unlist(lapply(formals(fun), all.names))))
  for (name in setdiff(used, c(names(formals(fun)), "...", "", ls(carried, all.names = TRUE)))) {
    owner <- owner_of(name, home)
    if (is.null(owner)) next
    assign(name, NULL, envir = carried) # Ends the recursion for a helper that calls itself.
    value <- tryCatch(get(name, owner), error = function(error) NULL)
    assign(name, self_contained(value, seen), envir = carried)
  }
  fun <- utils::removeSource(fun)
  environment(fun) <- carried
  fun
}

# The user's environment, from `scope` up to the global one, that defines `name`.
owner_of <- function(name, scope) {
  while (environmentName(scope) %in% c("", "R_GlobalEnv")) {
    if (exists(name, scope, inherits = FALSE)) {
      return(scope)
    }
    scope <- parent.env(scope)
  }
  NULL
}

# The age function of a term (0 is the cohort's) of a serialised model, at each of `x`.
evaluate_age_function <- function(serialized, term, x, ages) {
  model <- unserialize(serialized)
  fun <- if (term == 0) model$cohortAgeFun else model$periodAgeFun[[term]]
  vapply(x, function(age) as.numeric(fun(age, ages)), 0)
}

apply_constraint <- function(serialized, terms, wxt, ages, years) {
  terms <- labelled_terms(terms, ages, years)
  dimnames(wxt) <- list(ages, years)
  constraint <- unserialize(serialized)$constFun
  terms_of(constraint(terms$ax, terms$bx, terms$kt, terms$b0x, terms$gc, wxt, ages))
}

cohorts_of <- function(ages, years) (min(years) - max(ages)):(max(years) - min(ages))

# Parameters from Python, shaped and named as in a fitStMoMo.
labelled_terms <- function(terms, ages, years) {
  count <- seq_len(NROW(terms$kt))
  named <- function(values, labels) if (!is.null(values)) structure(values, names = labels)
  list(
    ax = named(terms$ax, ages),
    bx = if (length(count) > 0) structure(terms$bx, dimnames = list(ages, count)),
    kt = if (length(count) > 0) structure(terms$kt, dimnames = list(count, years)),
    b0x = named(terms$b0x, ages),
    gc = named(terms$gc, if (!is.null(years)) cohorts_of(ages, years))
  )
}
