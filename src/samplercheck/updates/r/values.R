# Reading and setting R's values by their paths. loop.py describes how both are written.

SEPARATOR <- "\x1f"
NUMBERS <- 0
CONTAINER <- 1
LONG_LIST <- 2
OTHER <- 3
ABSENT <- 4
TYPES <- c("double", "integer", "logical")
MOST_SCOPES <- 50
MOST_NAMED <- 200 # items of a list with names; a longer one is a table of results
DEEPEST <- 6 # lists within lists

scopes <- list() # environments: the loop's own, and then the others of the user's
unreadable <- list() # by scope, the names to leave alone, such as arguments that were not given
originals <- new.env() # by number: a whole value, or the attributes of some numbers
last_originals <- new.env() # by path, so that what has not changed keeps its number
last_values <- list() # by scope, its variables at the last snapshot
rows <- list() # by the path of a trace, a column of axis and index for each row that is wanted
accessors <- new.env() # by path

# The loop's environment, and each environment of the user's that can be reached from it.
find_scopes <- function(envir) {
  seed <- globalenv()$.Random.seed # an argument that was never used is evaluated now
  visit <- function(x, depth) {
    if (is_users_function(x)) x <- environment(x)
    if (is.environment(x)) {
      x <- as.environment(x)
      if (!is_users(x) || !is.na(scope_number(x)) || length(scopes) >= MOST_SCOPES) return()
      at <- add_scope(x)
      for (inner in c(parent.env(x), variables_in(at))) visit(inner, 0)
    } else if (is.list(x) && length(x) <= SHORT_LIST && depth < 2) {
      for (inner in unclass(x)) if (!missing(inner)) visit(inner, depth + 1)
    }
  }
  visit(envir, 0)
  if (!is.null(seed)) assign(".Random.seed", seed, globalenv())
}

is_users_function <- function(x) {
  is.function(x) && !is.null(attr(attr(x, "srcref"), "srcfile")$own_name)
}

is_users <- function(envir) {
  identical(envir, globalenv()) || (!nzchar(environmentName(envir)) && !inherits(envir, "srcfile"))
}

scope_number <- function(envir) Position(function(scope) identical(scope, envir), scopes)

add_scope <- function(envir) {
  fails <- function(name) {
    bindingIsActive(name, envir) ||
      inherits(try(get(name, envir), silent = TRUE), "try-error")
  }
  scopes[[length(scopes) + 1]] <<- envir
  unreadable[[length(scopes)]] <<- c("...", ".Random.seed", Filter(fails, names(envir)))
  length(scopes)
}

variables_in <- function(at) {
  names <- names(scopes[[at]])
  mget(names[!names %in% unreadable[[at]]], scopes[[at]])
}

root_path <- function(at, name) paste0("i", at - 1, SEPARATOR, "s", name, recycle0 = TRUE)

forget_values <- function() last_values <<- list()

set_rows <- function(paths, arrays) {
  new <- structure(lapply(arrays, matrix, nrow = 2), names = paths)
  for (path in union(names(rows), paths)) {
    place <- accessor(path)
    if (!identical(rows[[path]], new[[path]]) && place$at <= length(last_values)) {
      last_values[[place$at]][place$name] <<- list(NULL)
    }
  }
  rows <<- new
}

# The paths and arrays of all parts of each variable that has changed since the last call. Values
# longer than `most` are left out.
changed_values <- function(most = Inf) {
  paths <- character()
  arrays <- list()
  add <- function(path, encoded) {
    paths[length(paths) + 1] <<- path
    arrays[length(arrays) + 1:2] <<- encoded
  }
  visit <- function(path, x, depth) {
    if (!is.null(wanted <- rows[[path]])) {
      add(path, container(path, x, c(length(x), dim(x))))
      for (at in seq_len(ncol(wanted))) {
        key <- wanted[, at]
        if (key[2] >= 0 && key[2] < extent(x)[key[1] + 1]) {
          row <- sprintf("r%d:%d", as.integer(key[1]), as.integer(key[2]))
          visit(paste0(path, SEPARATOR, row), part(x, key), depth + 1)
        }
      }
    } else if (is_container(x) && depth < DEEPEST) {
      add(path, container(path, x, list(length(x), attributes(x))))
      x <- unclass(x)
      keys <- if (has_names(x)) paste0("s", names(x)) else paste0("i", seq_along(x) - 1)
      for (at in seq_along(x)) visit(paste0(path, SEPARATOR, keys[at]), x[[at]], depth + 1)
    } else {
      add(path, if (length(x) > most) list(c(ABSENT, 0, 0), numeric()) else encoded(x, path))
    }
  }
  for (at in seq_along(scopes)) {
    now <- variables_in(at)
    before <- if (at <= length(last_values)) last_values[[at]]
    if (identical(now, before)) next
    for (name in names(now)) {
      if (!identical(now[[name]], before[[name]])) visit(root_path(at, name), now[[name]], 0)
    }
    for (name in names(before)[!names(before) %in% names(now)]) {
      add(root_path(at, name), list(c(ABSENT, 0, 0), numeric()))
    }
    last_values[[at]] <<- now
  }
  list(paths = paths, arrays = arrays)
}

has_names <- function(x) !is.null(names(x)) && all(nzchar(names(x))) && !anyDuplicated(names(x))
is_container <- function(x) is.list(x) && length(x) <= if (has_names(x)) MOST_NAMED else SHORT_LIST
extent <- function(x) if (is.null(dim(x)) || is.list(x)) length(x) else dim(x)

# The number under which `original` is kept. It is the last one for this path if `mark` is the same.
number_of <- function(original, path, mark) {
  last <- last_originals[[path]]
  if (is.null(last) || !identical(last$mark, mark)) {
    last <- list(mark = mark, number = length(originals) + 1)
    originals[[as.character(last$number)]] <- original
    last_originals[[path]] <- last
  }
  last$number
}

# A container counts as changed only if its `outline` has, since its parts have their own paths.
container <- function(path, x, outline) {
  list(c(CONTAINER, number_of(x, path, list(outline, NULL)), 0, length(x), dim(x)), numeric())
}

encoded <- function(x, path) {
  type <- match(typeof(x), TYPES)
  if (!is.na(type)) {
    form <- list(length = length(x), attributes = attributes(x))
    list(c(NUMBERS, number_of(form, path, form), type - 1, extent(x)), as.double(unclass(x)))
  } else if (is.list(x) && !is_container(x)) {
    list(c(LONG_LIST, number_of(x, path, list(x)), 0, length(x)), as.double(lengths(x)))
  } else {
    list(c(OTHER, number_of(x, path, list(x)), 0), numeric())
  }
}

# A key is a name, a position from 1, or the axis and the index of a row, both from 0.
accessor <- function(path) {
  if (is.null(accessors[[path]])) {
    keys <- lapply(strsplit(path, SEPARATOR, fixed = TRUE)[[1]], function(key) {
      text <- substring(key, 2)
      switch(substr(key, 1, 1),
        s = text, i = as.double(text) + 1, r = as.double(strsplit(text, ":")[[1]])
      )
    })
    accessors[[path]] <- list(at = keys[[1]], name = keys[[2]], keys = keys[-(1:2)])
  }
  accessors[[path]]
}

# The call that takes a row of `x`, which is called `name`.
row_call <- function(name, x, key) {
  if (is.list(x)) return(call("[[", name, key[2] + 1))
  indices <- rep(list(quote(expr = )), length(extent(x)))
  indices[[key[1] + 1]] <- key[2] + 1
  as.call(c(as.name("["), name, indices))
}

part <- function(x, key) {
  if (length(key) == 2) eval(row_call(quote(x), x, key)) else .subset2(x, key)
}

with_part <- function(x, keys, value) {
  if (!length(keys)) return(value)
  key <- keys[[1]]
  if (length(keys) > 1) value <- with_part(part(x, key), keys[-1], value)
  classes <- oldClass(x)
  x <- unclass(x)
  if (is.list(x)) {
    x[if (length(key) == 2) key[2] + 1 else key] <- list(value)
  } else {
    eval(call("<-", row_call(quote(x), x, key), quote(value)))
  }
  oldClass(x) <- classes
  x
}

get_value <- function(path) {
  place <- accessor(path)
  x <- scopes[[place$at]][[place$name]]
  for (key in place$keys) {
    is_there <- if (is.character(key)) key %in% names(x) else max(key) <= length(x)
    x <- if (is_there) part(x, key)
  }
  if (is.null(x)) list(c(ABSENT, 0, 0), numeric()) else encoded(x, path)
}

set_value <- function(path, description, value) {
  original <- originals[[as.character(description[2])]]
  if (description[1] != NUMBERS) {
    value <- original
  } else {
    if (description[3] > 0) storage.mode(value) <- TYPES[description[3] + 1]
    if (length(value) == original$length) {
      attributes(value) <- original$attributes
    } else if (length(description) > 4) {
      dim(value) <- description[-(1:3)]
    }
  }
  place <- accessor(path)
  scope <- scopes[[place$at]]
  name <- place$name
  if (!length(place$keys)) {
    scope[[name]] <- value
  } else if (identical(lengths(place$keys), 2L) && is.numeric(scope[[name]])) {
    # Assigned in its own environment, a row is changed with no copy of the trace.
    eval(call("<-", row_call(as.name(name), scope[[name]], place$keys[[1]]), value), scope)
  } else {
    scope[[name]] <- with_part(scope[[name]], place$keys, value)
  }
}
