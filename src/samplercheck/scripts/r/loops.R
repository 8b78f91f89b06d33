# What instrumented code calls as it enters a loop, starts an iteration or starts a statement.
#
# A first run uses these calls to look at the variables. A later run uses them to switch to other
# random numbers at the right point. ../python/loops.py does the same for Python.

STATEMENTS <- "statements"

# For a hook to set. It is called at the start of each iteration of the request's `hooked_loop`,
# with the number of the loop's entry and of the iteration, both from 1, and the loop's environment.
on_tick <- function(entry, iteration, envir) NULL
on_end <- function() NULL # likewise; it is called once the script has ended

loops <- new.env() # by name, each loop's counts and functions
changes <- new.env() # by global variable, the looks at which it changed
last_seen <- list() # by global variable, its numbers at the last look
looks <- 0
watched <- list() # the stretches, as environments
is_switched <- FALSE

is_followed <- function(name) {
  request$is_first || name %in% c(request$switch_at[[1]], request$hooked_loop)
}

# The environment that holds a loop's `enter` and `tick`. A file may be sourced more than once.
loop_calls <- function(name, file, line) {
  if (is.null(loops[[name]])) loops[[name]] <- new_loop(name, file, line)
  loops[[name]]
}

new_loop <- function(name, file, line) {
  force(file)
  force(line)
  is_active <- TRUE
  entries <- 0
  iterations <- 0 # since the last entry
  due <- Inf # the next iteration at which there is more to do than to count
  stretch <- NULL # unless this entry is being watched
  is_hooked <- name == request$hooked_loop
  switch_entry <- if (name == request$switch_at[[1]]) request$switch_at[[2]] else 0
  last_watched <- if (name == STATEMENTS) Inf else request$watched_entries
  if (!request$is_first) last_watched <- 0

  enter <- function(envir = parent.frame()) {
    if (!is.null(stretch)) {
      stretch$iterations <- iterations
      stretch$first_seen <- NULL
      stretch <<- NULL
    }
    entries <<- entries + 1
    iterations <<- 0
    due <<- if (is_hooked) 1 else Inf
    if (entries == switch_entry && request$stream > 0) switch_stream()
    if (entries <= last_watched) {
      stretch <<- first_look(name, entries, file, line, envir)
      due <<- request$long_loop
    } else if (!is_hooked && entries >= switch_entry) {
      is_active <<- FALSE
    }
  }

  tick <- function() {
    if ((iterations <<- iterations + 1) >= due) attend(parent.frame())
  }

  attend <- function(envir) {
    if (is.null(stretch)) return(on_tick(entries, iterations, envir))
    look_again(stretch, envir)
    due <<- iterations * request$look_spacing
  }

  environment()
}

start_statement <- function(file, line) {
  finish_statement()
  statements <- loop_calls(STATEMENTS, file, line)
  statements$file <- file
  statements$line <- line
  statements$enter(globalenv())
}

finish_statement <- function() {
  stretch <- loops[[STATEMENTS]]$stretch
  if (!is.null(stretch)) look_again(stretch, globalenv())
}

# Each holds the fields of a Stretch of ../records.py.
stretches <- function() {
  for (loop in as.list(loops)) if (!is.null(loop$stretch)) loop$stretch$iterations <- loop$iterations
  watched
}

first_look <- function(loop, entry, file, line, envir) {
  seen <- look(envir)
  list2env(list(
    loop = loop, entry = entry, file = file, line = line, iterations = 0, first_look = looks,
    first_seen = seen, moving = character(), generator = globalenv()$.Random.seed
  ))
}

look_again <- function(stretch, envir) {
  seen <- look(envir)
  if (is.null(stretch$last_look)) watched[[length(watched) + 1]] <<- stretch
  first <- stretch$first_seen
  stretch$moving <- union(stretch$moving, differing(seen$locals, first$locals))
  stretch$new_numbers <- c(new_in(seen$globals, first$globals), new_in(seen$locals, first$locals))
  stretch$is_random <- !identical(globalenv()$.Random.seed, stretch$generator)
  stretch$last_look <- looks
}

new_in <- function(now, before) {
  unlist(lapply(differing(now, before), function(name) setdiff(now[[name]], before[[name]])))
}

# Note which global variables have changed. Returns, by name, some of the numbers that they and the
# variables of `envir` hold.
look <- function(envir) {
  looks <<- looks + 1
  globals <- Filter(length, lapply(as.list(globalenv()), numbers_in))
  for (name in differing(globals, last_seen)) changes[[name]] <- c(changes[[name]], looks)
  last_seen <<- globals
  locals <- if (!identical(envir, globalenv())) lapply(assigned_in(envir), numbers_in)
  list(globals = globals, locals = locals)
}

# A function's variables. `substitute` gives their values, but leaves an argument unevaluated: to
# evaluate one early could change what the script does.
assigned_in <- function(envir) {
  sapply(ls(envir), simplify = FALSE, function(name) {
    list(eval(call("substitute", as.name(name), envir), baseenv()))
  })
}

differing <- function(now, before) {
  Filter(function(name) !identical(now[[name]], before[[name]]), names(now))
}

# The new state depends only on the old state and on the stream. So chains that the script seeded
# alike stay alike, and a fault of that kind is not hidden.
switch_stream <- function() {
  is_switched <<- TRUE
  real_set_seed((floor(real_runif(1) * 2^31) + request$stream) %% .Machine$integer.max)
}
