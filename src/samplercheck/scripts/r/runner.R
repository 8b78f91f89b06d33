# Run one script, and report what it holds at its end, or where it failed. Base R only.
#
# The runner's own names live in an environment of their own, out of the script's sight and safe
# from its definitions. The request's fields are described in ../records.py.

local(envir = new.env(parent = baseenv()), {
  runner <- environment()
  for (part in c("instrument.R", "loops.R", "surroundings.R", "values.R")) {
    sys.source(file.path(commandArgs(TRUE)[1], part), runner)
  }
  request <- eval(parse(Sys.getenv("SAMPLERCHECK_REQUEST"), encoding = "UTF-8"))
  notes <- character()
  statement_place <- NULL # the file and line of the top-level statement that is under way

  # Evaluate each top-level statement of a file. `source` comes here too.
  run_file <- function(path, envir = globalenv()) {
    code <- parsed(path)
    result <- NULL
    for (at in seq_along(code$statements)) {
      if (identical(envir, globalenv())) {
        statement_place <<- list(code$file, code$lines[at])
        start_statement(code$file, code$lines[at])
      }
      result <- withVisible(eval(code$statements[[at]], envir))
    }
    invisible(result)
  }

  # The user's files and lines among the calls that are under way, with the innermost last.
  places <- function() {
    references <- Filter(Negate(is.null), lapply(sys.calls(), attr, "srcref"))
    found <- lapply(references, function(r) list(attr(r, "srcfile")$own_name, r[[1]]))
    found <- Filter(function(place) !is.null(place[[1]]), found)
    if (length(found)) found else Filter(length, list(statement_place))
  }

  fail <- function(cause, where = places()) {
    sink(type = "message")
    finish(c(error = json_text(cause), places = json_array(vapply(where, function(place) {
      json_array(c(json_text(place[[1]]), place[[2]]))
    }, ""))))
  }

  succeed <- function() {
    on_end()
    sink(type = "message") # so that the log shows any fault of the runner's own
    finish_statement()
    saved <- lapply(request$saved, function(expression) {
      tryCatch(list(eval(parse(text = expression), globalenv())), error = conditionMessage)
    })
    errors <- Filter(is.character, saved)
    kept <- ls(globalenv())
    if (!is.null(request$keep) && !length(errors)) kept <- kept[kept %in% request$keep]
    finish(c(
      variables = json_object(vapply(mget(kept, globalenv()), json_value, "")),
      saved = json_object(vapply(Filter(is.list, saved), function(x) json_value(x[[1]], -1), "")),
      saved_errors = json_object(vapply(errors, json_text, "")),
      stretches = json_array(vapply(stretches(), json_stretch, "")),
      changes = json_object(vapply(as.list(changes), json_array, "")),
      notes = json_array(json_text(unique(notes)))
    ))
  }

  # Write the report, whose entries are JSON, and end the process.
  finish <- function(report) {
    if (Sys.getpid() == process) write_report(json_object(report), request$report)
    real_quit("no", 0, FALSE)
  }

  process <- Sys.getpid()
  prepare_surroundings()
  if (nzchar(request$hook)) sys.source(request$hook, runner)
  withCallingHandlers(
    run_file(request$script),
    error = function(condition) fail(error_message(condition)),
    interrupt = function(condition) fail("was interrupted")
  )
  succeed()
})
