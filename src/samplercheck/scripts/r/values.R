# A script's objects as JSON, for __init__.py to read; and a quick selection of the numbers in one.
#
# Numbers go to a binary file, and the JSON says where they lie, so that no digit is lost.

MOST_DEPTH <- 4 # such as a fit, its list of chains, a chain's list of draws, a draw's list
MOST_ITEMS <- 30 # that a look opens in a list
KEPT_ATTRIBUTES <- c("dim", "dimnames", "names", "class", "nchains")

numbers_file <- NULL
numbers_written <- 0

json_array <- function(items) paste0("[", paste(items, collapse = ","), "]")

json_object <- function(entries) {
  pairs <- if (length(entries)) paste0(json_text(names(entries)), ":", entries)
  paste0("{", paste(pairs, collapse = ","), "}")
}

json_text <- function(text) {
  text <- iconv(enc2utf8(as.character(text)), "UTF-8", "UTF-8", sub = "?")
  sprintf('"%s"', gsub('(["\\\\])', "\\\\\\1", text))
}

json_numbers <- function(numbers, attributes = NULL) {
  if (is.null(numbers_file)) numbers_file <<- file(paste0(request$report, ".numbers"), "wb")
  writeBin(as.double(numbers), numbers_file)
  numbers_written <<- numbers_written + length(numbers)
  sprintf(
    '{"$numbers":[%.0f,%.0f],%s}', numbers_written - length(numbers), numbers_written,
    if (is.null(attributes)) '"bare":true' else paste0('"bare":false,"attributes":', attributes)
  )
}

# A factor becomes its codes, as it does for Stan and JAGS. An environment becomes a list.
json_value <- function(value, depth = 0) {
  other <- function(kind) paste0('{"$other":"', kind, '"}')
  if (is.environment(value) && !nzchar(environmentName(value))) value <- as.list.environment(value)
  if (is.factor(value)) value <- as.integer(value)
  if (typeof(value) %in% c("double", "integer", "logical")) {
    if (length(value) > request$most_values) return(other("too large"))
    return(json_numbers(unclass(value), json_attributes(value)))
  }
  if (!is.list(value) || depth > MOST_DEPTH) {
    return(other(if (is.character(value)) "text" else "not numbers"))
  }
  if (is.data.frame(value)) {
    columns <- Filter(function(x) !is.character(x) && !is.list(x), as.list(value))
    value <- structure(columns, class = "data.frame")
  } else if (is.null(names(value)) && is_series(value)) {
    return(json_value(draws_first(simplify2array(value)), depth))
  }
  items <- vapply(unclass(value), json_value, "", depth + 1, USE.NAMES = FALSE)
  paste0('{"$items":', json_array(items), ',"attributes":', json_attributes(value), "}")
}

# Whether a list has an entry for each of many draws, all numbers and all of one shape.
is_series <- function(items) {
  length(items) > request$long_loop && all(vapply(items, is.numeric, NA)) &&
    length(unique(lengths(items))) == 1
}

draws_first <- function(stacked) {
  axes <- seq_along(dim(stacked))
  if (length(axes)) aperm(stacked, c(length(axes), axes[-length(axes)])) else stacked
}

json_attributes <- function(value) {
  kept <- attributes(value)
  if (is.null(kept)) return("{}")
  as_json <- function(x) {
    if (!is.list(x)) return(json_array(if (is.numeric(x)) sprintf("%.0f", x) else json_text(x)))
    items <- vapply(x, as_json, "")
    is_named <- !is.null(names(x)) && !anyDuplicated(names(x))
    if (is_named) json_object(items) else json_array(items)
  }
  json_object(vapply(kept[names(kept) %in% KEPT_ATTRIBUTES], as_json, ""))
}

json_stretch <- function(stretch) {
  counts <- c("entry", "line", "iterations", "first_look", "last_look", "is_random")
  json_object(c(
    vapply(mget(counts, stretch), function(count) sprintf("%.0f", as.double(count)), ""),
    vapply(mget(c("loop", "file"), stretch), json_text, ""),
    new_numbers = json_numbers(stretch$new_numbers),
    moving = json_array(json_text(stretch$moving))
  ))
}

write_report <- function(json, path) {
  force(json) # which writes its numbers
  json_numbers(numeric())
  close(numbers_file)
  writeLines(json, paste0(path, ".part"), useBytes = TRUE)
  file.rename(paste0(path, ".part"), path)
}

# About `most` of the numbers in a value, evenly spaced, without a copy of the whole.
numbers_in <- function(value, most = request$most_numbers, depth = 0) {
  kind <- typeof(value)
  if (kind == "double" || kind == "integer" || kind == "logical") {
    return(as.double(.subset(value, spaced(length(value), most))))
  }
  if (depth > MOST_DEPTH) return(NULL)
  if (kind == "environment" && !nzchar(environmentName(value))) {
    value <- assigned_in(value)
  } else if (kind != "list") {
    return(NULL)
  }
  items <- .subset(value, spaced(length(unclass(value)), min(most, MOST_ITEMS)))
  unlist(lapply(items, numbers_in, max(1, most %/% length(items)), depth + 1), use.names = FALSE)
}

spaced <- function(size, most) if (size <= most) seq_len(size) else seq.int(1, size, length.out = most)
