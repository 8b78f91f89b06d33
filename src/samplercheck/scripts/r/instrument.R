# Adding calls to the loops of the user's code. Every statement keeps its source reference.
#
#   for (i in 1:n) BODY    ->    { enter(); for (i in 1:n) { tick(); BODY } }
#
# The calls hold the functions themselves, not their names, so nothing in the script can hide them.
# Both are skipped once the loop is of no more interest, so that an inner loop runs at speed.

LOOP_BODY <- c("for" = 4, "while" = 3, "repeat" = 2) # the place of the body in each kind of call

# A file's path from the script's folder; NULL if it lies outside the scratch copy.
own_name <- function(path) {
  path <- normalizePath(path, "/", mustWork = FALSE)
  if (!startsWith(path, paste0(request$root, "/"))) return(NULL)
  folder <- dirname(request$script)
  up <- ""
  while (!startsWith(path, paste0(folder, "/"))) {
    folder <- dirname(folder)
    up <- paste0(up, "../")
  }
  paste0(up, substring(path, nchar(folder) + 2))
}

# A file's name, its instrumented top-level statements, and the line where each starts.
parsed <- function(path) {
  file <- own_name(path)
  lines <- readLines(path, warn = FALSE, encoding = "UTF-8")
  record <- srcfilecopy(file, lines)
  record$own_name <- file
  code <- withCallingHandlers(
    parse(text = lines, keep.source = TRUE, srcfile = record, encoding = "UTF-8"),
    error = function(condition) fail_to_parse(file, conditionMessage(condition))
  )
  references <- attr(code, "srcref")
  count <- 0

  # `reference` is that of the nearest statement around `node`.
  instrumented <- function(node, reference) {
    if (!is.call(node)) return(node)
    head <- if (is.name(node[[1]])) as.character(node[[1]]) else ""
    if (head %in% c("quote", "bquote", "expression", "substitute", "~", "nimbleCode")) return(node)
    loop <- if (head %in% names(LOOP_BODY)) paste0(file, "#", count <<- count + 1)
    own <- if (head == "{") attr(node, "srcref")
    for (at in seq_along(node)) {
      if (is.call(node[[at]])) {
        node[[at]] <- instrumented(node[[at]], if (is.null(own)) reference else own[[at]])
      }
    }
    if (is.null(loop) || !is_followed(loop)) return(node)
    calls <- loop_calls(loop, file, reference[[1]])
    calls$node <- node # for a hook, which may run the loop's statements itself
    calls$reference <- reference
    body <- LOOP_BODY[[head]]
    node[[body]] <- braced(list(unless_retired(calls, calls$tick), node[[body]]), reference)
    braced(list(unless_retired(calls, calls$enter), node), reference)
  }

  statements <- lapply(seq_along(code), function(at) {
    braced(list(instrumented(code[[at]], references[[at]])), references[[at]])
  })
  list(file = file, statements = statements, lines = vapply(references, `[[`, 0L, 1))
}

unless_retired <- function(calls, action) {
  call("if", call("$", calls, quote(is_active)), as.call(list(action)))
}

braced <- function(statements, reference) {
  block <- as.call(c(as.name("{"), statements))
  attr(block, "srcref") <- rep(list(reference), length(block))
  attr(block, "srcfile") <- attr(reference, "srcfile")
  block
}

# R gives the place of a syntax error only in its message, as FILE:LINE:COLUMN.
fail_to_parse <- function(file, message) {
  parts <- regmatches(message, regexec(":([0-9]+):[0-9]+: ([^\n]*)", message))[[1]]
  if (!length(parts)) fail(paste0("cannot be parsed: ", message), list())
  fail(paste("syntax error:", parts[3]), list(list(file, as.integer(parts[2]))))
}
