# Watching a script's sampling loop up to its checkpoint, and then answering loop.py's requests.
#
# The script runner loads this file as its hook. The rest of the script is never run.

on_tick <- local({
  settings <- request$hook_settings
  list2env(settings$limits, environment())
  for (path in settings$files) sys.source(path, environment(), keep.source = FALSE)
  is_kept <- seq_len(settings$checkpoint) %in% unlist(settings$kept)
  from_python <- to_python <- NULL
  is_serving <- FALSE
  checkpoint <- NULL # by scope, its variables
  counters <- list() # the values of a `for` loop's variable, from the checkpoint on

  connect <- function(descriptor, mode) file(paste0("/dev/fd/", descriptor), mode, raw = TRUE)
  reply <- function(words = NULL, arrays = list(), first = "(reply)") {
    names(arrays) <- seq_along(arrays)
    write_message(to_python, list(words = c(first, words), arrays = arrays))
  }
  loop_node <- function() loops[[request$hooked_loop]]$node
  counter_name <- function() if (head_of(loop_node()) == "for") as.character(loop_node()[[2]])

  watch <- function(iteration, envir) {
    if (is.null(to_python)) {
      to_python <<- connect(settings$writing, "wb")
      compiler::enableJIT(0) # or R would compile an inner loop anew each time that it is run
      find_scopes(envir)
    }
    if (iteration <= settings$checkpoint) {
      found <- changed_values(LARGE)
      reply(found$paths, found$arrays, as.character(iteration - settings$checkpoint))
    }
    if (iteration == settings$checkpoint) checkpoint <<- lapply(seq_along(scopes), variables_in)
    if (iteration >= settings$checkpoint) {
      counters[[length(counters) + 1]] <<- mget(as.character(counter_name()), envir)
    }
    if (length(counters) == SPARE_ITERATIONS) serve()
  }

  serve <- function() {
    is_serving <<- TRUE
    from_python <<- connect(settings$reading, "rb")
    forget_values()
    options(warn = -1)
    sys.source(settings$random, environment(), keep.source = FALSE)
    redirect_random(exchange, function(srcfile) srcfile$own_name)
    node <- loop_node()
    body <- node[[LOOP_BODY[[head_of(node)]]]]
    send_statements(list(statements_in(body, loops[[request$hooked_loop]]$reference, 1)))
    fail_with <- function(condition) reply(conditionMessage(condition), first = "(failure)")
    while (!is.null(asked <- read_message(from_python))) {
      tryCatch(
        ANSWERS[[asked$words[1]]](asked$words[-1], asked$arrays),
        error = fail_with, abandoned = fail_with
      )
    }
    real_quit("no", 0, FALSE)
  }

  # A call for random numbers. The condition is no error, so that the script's `try` lets it pass.
  exchange <- function(message) {
    write_message(to_python, message)
    answer <- read_message(from_python)
    if (is.null(answer)) real_quit("no", 0, FALSE)
    if (length(answer$words)) {
      stop(structure(list(message = "abandoned"), class = c("abandoned", "condition")))
    }
    answer
  }

  send_statements <- function(groups) {
    numbers <- unique(unlist(groups))
    order <- unlist(lapply(groups, function(group) c(match(group, numbers), 0)))
    reply(
      unlist(lapply(statements[numbers], `[[`, "words")),
      c(lapply(statements[numbers], `[[`, "numbers"), list(as.double(order)))
    )
  }

  ANSWERS <- list(
    restore = function(words, arrays) {
      for (at in seq_along(checkpoint)) {
        now <- variables_in(at)
        for (name in names(checkpoint[[at]])) {
          old <- checkpoint[[at]][[name]]
          if (!name %in% names(now) || !identical(now[[name]], old)) assign(name, old, scopes[[at]])
        }
      }
      reply()
    },
    advance = function(words, arrays) {
      list2env(counters[[arrays[[1]] + 1]], scopes[[1]])
      reply()
    },
    set_rows = function(words, arrays) {
      set_rows(words, arrays)
      reply()
    },
    snapshot = function(words, arrays) {
      found <- changed_values()
      reply(found$paths, found$arrays)
    },
    # The first array has a statement's number for each action, or 0 to set the next path.
    run = function(words, arrays) {
      set <- 0
      has_ended <- FALSE
      for (number in arrays[[1]]) {
        if (number == 0) {
          set <- set + 1
          set_value(words[set], arrays[[2 * set]], arrays[[2 * set + 1]])
        } else if (has_ended <- statements[[number]]$run()) {
          break
        }
      }
      outputs <- words[seq_along(words) > sum(arrays[[1]] == 0)]
      reply(as.character(has_ended), as.list(unlist(lapply(outputs, get_value), FALSE)))
    },
    expand = function(words, arrays) send_statements(expanded(statements[[arrays[[1]]]]))
  )

  function(entry, iteration, envir) {
    is_due <- iteration >= settings$checkpoint || is_kept[iteration]
    if (is_due && entry == settings$entry && !is_serving) watch(iteration, envir)
  }
})
