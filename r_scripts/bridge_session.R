# The frame around every call from Python. All bridge_*.R files share one environment, whose
# parent is base R, so that nothing a user defines or attaches can change what they do.

# The versions in use, or the reason why StMoMo does not load.
load_stmomo <- function() {
  version_of <- function(package) unname(getNamespaceVersion(package))
  tryCatch({
    keeping_generator(suppressMessages(loadNamespace("StMoMo")))
    c(list(R = as.character(getRversion())),
      sapply(c("StMoMo", "gnm", "forecast"), version_of, simplify = FALSE))
  }, error = function(error) list(error = conditionMessage(error)))
}

set_generator <- function(seed) list2env(list(.Random.seed = seed), globalenv())

# Evaluates `code`, then puts R's generator back: its seed, or its lack of one, and its kind.
keeping_generator <- function(code) {
  seed <- globalenv()[[".Random.seed"]]
  kind <- RNGkind()
  on.exit({
    if (is.null(seed)) {
      suppressWarnings(RNGkind(kind[1], kind[2], kind[3]))
      rm(".Random.seed", envir = globalenv())
    } else {
      set_generator(seed)
      RNGkind() # Reads the kind back from the seed.
    }
  })
  code
}

# Evaluates `code` on the generator state `state`. Returns the value and the state afterwards.
# States cross as bytes, because one of their words may be the integer that R reads as NA.
with_stream <- function(state, code) {
  keeping_generator({
    seed <- readBin(state, "integer", n = length(state) / 4)
    set_generator(seed)
    value <- code
    after <- globalenv()[[".Random.seed"]]
    same_kind <- identical(after[1], seed[1])
    if (!same_kind) {
      warning("the R code changed the kind of generator, so the stream has not advanced")
    }
    list(value = value, state = if (same_kind) writeBin(after, raw()))
  })
}

# Calls the function called `name`. Returns its value, and a report of what else happened.
guarded <- function(name, arguments, state) {
  notes <- new.env()
  fun <- get(name, mode = "function")
  run <- function() {
    if (is.null(state)) {
      return(do.call(fun, arguments, quote = TRUE))
    }
    drawn <- with_stream(state, do.call(fun, arguments, quote = TRUE))
    if (!is.null(drawn$state)) note(drawn["state"])
    drawn$value
  }
  note <- function(entry) {
    notes$report <- c(notes$report, entry)
    NULL
  }
  heard <- character()
  value <- tryCatch(
    withCallingHandlers(run(), warning = function(condition) {
      heard[length(heard) + 1] <<- conditionMessage(condition)
      tryInvokeRestart("muffleWarning")
    }),
    error = function(condition) note(list(error = conditionMessage(condition))),
    interrupt = function(condition) note(list(interrupted = TRUE))
  )
  if (length(heard) > 0) note(list(warnings = heard))
  list(value, notes$report)
}

# Runs R code in a new environment that holds `values`. Returns the last value.
evaluate <- function(code, values, scope = new.env(parent = globalenv())) {
  list2env(values, scope)
  eval(parse(text = code, keep.source = FALSE), scope)
}
