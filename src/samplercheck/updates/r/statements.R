# The statements of an R loop: what each mentions and assigns, and the statements within it.

LOOPS <- c("for", "while", "repeat")
ASSIGNMENTS <- c("<-", "=", "<<-")
CONDITIONAL <- c("function", "if", "{", "&&", "||", "switch", LOOPS) # a call in one may not be made

statements <- list()
local_names <- list() # by the scope of an inlined function, its variables

head_of <- function(node) if (is.call(node) && is.name(node[[1]])) as.character(node[[1]]) else ""
arguments_of <- function(node) Filter(function(x) !identical(x, quote(expr = )), as.list(node)[-1])

# The calls within a node, outermost first, but none within a call of one of the `barriers`.
calls_in <- function(node, barriers = "function") {
  if (!is.call(node)) return(list())
  inner <- if (!head_of(node) %in% barriers) lapply(arguments_of(node), calls_in, barriers)
  c(list(node), unlist(inner, FALSE))
}

heads_in <- function(node, ...) vapply(calls_in(node, ...), head_of, "")

may_exit <- function(node) {
  any(heads_in(node, c("function", LOOPS)) %in% c("next", "break")) || "return" %in% heads_in(node)
}

read_names <- function(node) {
  if (is.name(node)) return(as.character(node))
  if (!is.call(node)) return(character())
  head <- head_of(node)
  if (head == "function") {
    return(setdiff(read_names(node[[3]]), c(names(node[[2]]), assigned_names(node[[3]]))))
  }
  parts <- arguments_of(node)
  if (head %in% c("$", "@")) parts <- parts[1]
  if (head %in% c(ASSIGNMENTS, "for") && is.name(parts[[1]])) parts <- parts[-1]
  unique(c(read_names(node[[1]]), unlist(lapply(parts, read_names))))
}

assigned_names <- function(node, operators = c("<-", "=", "for")) {
  targets <- lapply(Filter(function(call) head_of(call) %in% operators, calls_in(node)), `[[`, 2)
  unique(vapply(targets, function(target) {
    while (is.call(target)) target <- target[[2]]
    as.character(target)
  }, ""))
}

# The paths of the variables that these names mean in an environment.
paths_of <- function(names, envir) {
  at <- scope_number(envir)
  if (!length(names) || is.na(at)) return(character())
  is_here <- names %in% c(names(envir), if (at <= length(local_names)) local_names[[at]])
  c(root_path(at, names[is_here]), paths_of(names[!is_here], parent.env(envir)))
}

# The names and keys whose values it uses. To take a length or the names is not to use them.
words_in <- function(node) {
  if (!is.call(node)) return(if (is.name(node)) as.character(node) else character())
  if (head_of(node) %in% c("length", "seq_along", "names", "nrow", "ncol")) return(character())
  keys <- if (head_of(node) %in% c("[", "[[")) Filter(is.character, arguments_of(node))
  as.character(unlist(c(keys, lapply(arguments_of(node), words_in))))
}

form_of <- function(node) {
  head <- head_of(node)
  if (head == "if") return("BRANCH")
  if (head == "for" && !may_exit(node[[4]])) {
    return(if (as.character(node[[2]]) %in% all.names(node[[4]])) "LOOP" else "REPETITION")
  }
  if (is.call(node) && !head %in% CONDITIONAL) "CALL" else "PLAIN"
}

# The numbers of a body's statements. `reference` is the source reference of the statement around.
statements_in <- function(body, reference, at) {
  if (head_of(body) != "{") return(if (!is.null(body)) add_statement(body, reference, at))
  own <- attr(body, "srcref")
  unlist(lapply(seq_along(body)[-1], function(n) {
    statements_in(body[[n]], if (is.null(own)) reference else own[[n]], at)
  }))
}

add_statement <- function(node, reference, at) {
  scope <- scopes[[at]]
  code <- braced(list(node), reference)
  run <- function() {
    eval(code, scope)
    FALSE
  }
  if (may_exit(node)) { # within a loop of one iteration, which `next` and `break` both end
    has_ended <- TRUE
    carry_on <- as.call(list(function() has_ended <<- FALSE))
    code <- call("for", quote(.once), 1, call("{", code, carry_on))
    run <- function() {
      has_ended <<- TRUE
      eval(code, scope)
      has_ended
    }
  }
  assigned <- c(
    root_path(at, assigned_names(node)), paths_of(assigned_names(node, "<<-"), parent.env(scope))
  )
  header <- switch(head_of(node), "if" = node[[2]], "for" = node[[3]])
  lists <- list(paths_of(read_names(node), scope), assigned, words_in(header))
  lists <- vapply(lists, paste, "", collapse = "\n")
  number <- length(statements) + 1
  statements[[number]] <<- list(
    run = run, node = node, reference = reference, at = at,
    words = c(attr(reference, "srcfile")$own_name, form_of(node), lists),
    numbers = c(number, reference[[1]], may_exit(node))
  )
  number
}

# For each iteration of a loop, or once for a branch or a call, the numbers of its statements.
expanded <- function(statement) {
  node <- statement$node
  scope <- scopes[[statement$at]]
  inner <- function(body) statements_in(body, statement$reference, statement$at)
  if (head_of(node) == "if") {
    return(list(inner(if (eval(node[[2]], scope)) node[[3]] else if (length(node) > 3) node[[4]])))
  }
  if (head_of(node) == "for") {
    items <- as.list(eval(node[[3]], scope))
    most <- if (form_of(node) == "LOOP") MOST_UNROLLED else MOST_REPETITIONS
    if (length(items) > most) return(list())
    body <- inner(node[[4]])
    return(lapply(items, function(item) c(inner(call("<-", node[[2]], call("quote", item))), body)))
  }
  for (call in calls_in(node, CONDITIONAL)) {
    if (length(numbers <- inlined(statement, call))) return(list(numbers))
  }
  list()
}

# Statements that pass the arguments, run the function's body, and then use its result.
inlined <- function(statement, call) {
  scope <- scopes[[statement$at]]
  f <- if (is.name(call[[1]])) {
    get0(head_of(call), scope, "function")
  } else if (head_of(call[[1]]) %in% c("$", "[[")) {
    eval(call[[1]], scope)
  }
  if (!is_users_function(f) || "..." %in% names(formals(f))) return(NULL)
  body <- assigning(body(f))
  if (any(heads_in(body) %in% c("return", "on.exit", "UseMethod"))) return(NULL)

  frame <- new.env(parent = environment(f))
  at <- add_scope(frame)
  local_names[[at]] <<- c(names(formals(f)), assigned_names(body))
  # The same function with another body gives its arguments, matched and with their defaults.
  has_value <- function(name) !identical(formals(f)[[name]], quote(expr = ))
  given <- union(names(match.call(f, call))[-1], Filter(has_value, names(formals(f))))
  passing <- call
  passing[[1]] <- as.function(
    c(formals(f), bquote(.(list2env)(.(mget)(.(as.character(given))), .(frame)))), environment(f)
  )
  result <- as.call(list(`[[`, frame, "(returned)"))
  outer <- function(node) add_statement(node, statement$reference, statement$at)
  using <- replaced(statement$node, call, result)
  c(outer(passing), statements_in(body, attr(f, "srcref"), at), outer(using))
}

# The same body, but the value that ends each way through it is assigned to a variable.
assigning <- function(node) {
  head <- head_of(node)
  if (head == "{" && length(node) > 1) {
    node[[length(node)]] <- assigning(node[[length(node)]])
  } else if (head == "if") {
    for (at in 3:length(node)) node[[at]] <- assigning(node[[at]])
  } else if (!head %in% LOOPS) {
    value <- if (head != "return") node else if (length(node) > 1) node[[2]]
    node <- call("<-", as.name("(returned)"), value)
  }
  node
}

replaced <- function(node, old, new) {
  if (identical(node, old)) return(new)
  for (at in seq_along(node)[is.call(node)]) {
    if (is.call(node[[at]])) node[[at]] <- replaced(node[[at]], old, new)
  }
  node
}
