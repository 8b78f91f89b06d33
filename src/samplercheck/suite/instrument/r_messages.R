# Messages to and from Python, over a binary connection. r_messages.py describes the format.
#
# A message is list(words = a character vector, arrays = a named list of numeric vectors).

write_message <- function(connection, message) {
  arrays <- message$arrays
  text <- writeBin(enc2utf8(as.character(c(message$words, names(arrays)))), raw(), useBytes = TRUE)
  numbers <- writeBin(as.double(c(lengths(arrays), unlist(arrays, use.names = FALSE))), raw())
  counts <- writeBin(c(length(message$words), length(arrays), length(text), length(numbers)), raw())
  writeBin(c(counts, text, numbers), connection)
  flush(connection)
}

# NULL if the other side has closed the connection.
read_message <- function(connection) {
  header <- read_bytes(connection, 16)
  if (is.null(header)) return(NULL)
  counts <- readBin(header, "integer", 4)
  text <- read_bytes(connection, counts[3])
  numbers <- read_bytes(connection, counts[4])
  if (is.null(text) || is.null(numbers)) return(NULL)
  text <- readBin(text, "character", counts[1] + counts[2])
  Encoding(text) <- "UTF-8"
  numbers <- readBin(numbers, "double", counts[4] / 8)
  each <- seq_len(counts[2])
  starts <- cumsum(c(counts[2], numbers[each]))
  arrays <- lapply(each, function(at) numbers[starts[at] + seq_len(numbers[at])])
  names(arrays) <- text[counts[1] + each]
  list(words = text[seq_len(counts[1])], arrays = arrays)
}

# A pipe may give fewer bytes at a time than were asked for.
read_bytes <- function(connection, count) {
  bytes <- raw()
  while (length(bytes) < count) {
    more <- readBin(connection, "raw", count - length(bytes))
    if (!length(more)) return(NULL)
    bytes <- c(bytes, more)
  }
  bytes
}
