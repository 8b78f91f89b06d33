# Answering evaluate.py's requests, once the script has ended. serve.py describes the messages.
#
# The script runner loads this file as its hook.

local({
  settings <- request$hook_settings
  sys.source(settings$messages, environment(), keep.source = FALSE)
  scopes <- NULL # those of the functions around the sampler's loop, and that of main
  while_sampling <- list()

  on_tick <<- function(entry, iteration, envir) {
    if (iteration > 1 || entry != settings$entry) return()
    held <- ls(globalenv())
    while_sampling <<- mget(held[held %in% settings$overwritten], globalenv())
    while (!nzchar(environmentName(envir))) {
      scopes <<- c(scopes, envir)
      envir <- parent.env(envir)
    }
    for (at in seq_len(sys.nframe())) {
      if (identical(sys.call(at)[[1]], quote(main))) scopes <<- c(scopes, sys.frame(at))
    }
  }

  # Where the expression finds a name that is not global. An argument is evaluated only if used.
  local_names <- function() {
    found <- new.env(parent = globalenv())
    offer <- function(name, scope) {
      force(scope)
      delayedAssign(name, get(name, scope), assign.env = found)
    }
    for (scope in rev(scopes)) for (name in setdiff(ls(scope), ls(globalenv()))) offer(name, scope)
    found
  }

  # A list of one variable's value at each point. Python sends an array's elements row by row.
  by_point <- function(numbers, input) {
    shape <- unlist(input$shape)
    if (!length(shape)) return(as.list(numbers))
    columns <- matrix(numbers, prod(shape))
    lapply(seq_len(ncol(columns)), function(at) {
      if (length(shape) > 1) aperm(array(columns[, at], rev(shape))) else columns[, at]
    })
  }

  fill_global <- function(name, numbers) {
    value <- globalenv()[[name]]
    value[] <- numbers
    assign(name, value, globalenv())
  }

  one_number <- function(value) {
    if (isS4(value)) value <- as.vector(value) # such as a product of the package Matrix
    if (!is.numeric(value) && !identical(value, NA)) {
      stop("it gives a ", class(value)[1], ", and not a number")
    }
    if (length(value) != 1) stop("it gives ", length(value), " numbers, and not one")
    as.double(value)
  }

  # The value at each of `count` points, and the first error. One handler serves until an error
  # comes, since setting one up takes longer than most densities do.
  evaluate <- function(code, enclosure, count, arrays) {
    inputs <- c(settings$arguments, settings$current)
    columns <- Map(by_point, arrays, inputs)
    names(columns) <- vapply(inputs, `[[`, "", "name")
    is_argument <- seq_along(columns) <= length(settings$arguments)
    arguments <- columns[is_argument]
    current <- columns[!is_argument]
    values <- rep(NaN, count)
    errors <- NULL
    point <- 0
    while (point < count) {
      tryCatch(
        while (point < count) {
          point <- point + 1
          for (name in names(current)) fill_global(name, current[[name]][[point]])
          values[point] <- one_number(eval(code, lapply(arguments, `[[`, point), enclosure))
        },
        error = function(condition) errors <<- c(errors, conditionMessage(condition))[1]
      )
    }
    list(words = if (is.null(errors)) "" else c(errors, "an error"), arrays = list(values = values))
  }

  on_end <<- function() {
    options(warn = -1) # warnings are to be expected outside the support
    list2env(while_sampling, globalenv())
    enclosure <- local_names()
    code <- tryCatch(
      parse(text = settings$expression, keep.source = FALSE),
      error = function(condition) call("stop", conditionMessage(condition))
    )
    connect <- function(descriptor, mode) file(paste0("/dev/fd/", descriptor), mode, raw = TRUE)
    from_python <- connect(settings$reading, "rb")
    to_python <- connect(settings$writing, "wb")
    while (!is.null(asked <- read_message(from_python))) {
      spoiled <- mget(asked$words[-1], globalenv(), ifnotfound = list(NULL))
      intact <- Filter(function(value) is.numeric(value) || is.logical(value), spoiled)
      for (name in names(intact)) fill_global(name, NA)
      reply <- evaluate(code, enclosure, as.numeric(asked$words[1]), asked$arrays)
      list2env(intact, globalenv())
      write_message(to_python, reply)
    }
    real_quit("no", 0, FALSE)
  }
})
