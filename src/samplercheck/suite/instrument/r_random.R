# Sending R's calls for random numbers to Python, where r_random.py answers them. Base R only.
#
# Sourcing this file replaces stats' r* functions and sample.int, which `sample` calls. They work
# as before until the switch is set by the one function that the file defines:
#
#   redirect_random(function(request) {
#     write_message(to_python, request)
#     read_message(from_python)
#   })
#   redirect_random(NULL)
#
# Requests and replies are messages as in r_messages.R. A second argument, `file_of`, takes the
# srcfile of a source reference, and returns the name of the user's file, or NULL for other code.

redirect_random <- local(envir = new.env(parent = baseenv()), {
  state <- new.env()
  state$is_on <- FALSE
  refined_lines <- new.env() # by statement and function

  ELEMENTWISE <- c(
    "rbeta", "rbinom", "rcauchy", "rchisq", "rexp", "rf", "rgamma", "rgeom", "rhyper", "rlnorm",
    "rlogis", "rnbinom", "rnorm", "rpois", "rsignrank", "rt", "runif", "rweibull", "rwilcox"
  )
  # Arguments that are sent only if they were given, since to give one changes what is done.
  OPTIONAL <- list(rchisq = "ncp", rexp = "rate", rnbinom = c("prob", "mu"))
  # Given ncp, these are written in R in terms of other r* functions, which are redirected.
  COMPOSITE <- c("rbeta", "rf", "rt")

  # The real function, with a first statement that takes over while the switch is set.
  #
  # The real body still runs then, so errors, warnings, and the result's type and dimensions are
  # R's own. R's seed is put back afterwards, so a change in the seed reveals compiled code's draws.
  stand_in_for <- function(name, real) {
    sent <- setdiff(names(formals(real)), c("useHash", if (name %in% COMPOSITE) "ncp"))
    arguments <- lapply(sent, function(argument) {
      symbol <- as.name(argument)
      if (argument %in% OPTIONAL[[name]]) bquote(if (!missing(.(symbol))) .(symbol)) else symbol
    })
    names(arguments) <- sent
    if (name == "rgamma") { # its scale is by default 1 / rate, so one of the two is enough
      arguments$rate <- NULL
      arguments$scale_given <- quote(if (!missing(scale)) TRUE)
    }
    is_on <- bquote(.(state)$is_on)
    if (name %in% COMPOSITE) is_on <- bquote(.(is_on) && missing(ncp))
    with_first_statement(real, bquote(if (.(is_on)) {
      .arguments <- .(as.call(c(quote(list), arguments)))
      .seed <- globalenv()$.Random.seed
      .usual <- .(body(real))
      return(.(draw)(.(name), .arguments, .usual, .seed))
    }))
  }

  with_first_statement <- function(real, statement) {
    body(real) <- call("{", statement, body(real))
    real
  }

  # `usual` is the real function's result. It stands wherever the reply is NaN, which is where the
  # arguments are invalid or leave nothing to chance.
  draw <- function(name, arguments, usual, seed) {
    if (!is.null(seed)) {
      assign(".Random.seed", seed, globalenv())
    } else if (exists(".Random.seed", globalenv(), inherits = FALSE)) {
      rm(".Random.seed", envir = globalenv())
    }
    if (!length(usual)) return(usual)
    drawn <- ask(name, arguments, sys.parent())
    is_drawn <- !is.na(drawn)
    drawn <- drawn[is_drawn]
    is_integer <- is.integer(usual) && all(drawn <= .Machine$integer.max)
    usual[is_drawn] <- if (is_integer) as.integer(drawn) else drawn
    usual
  }

  # `frame` is the number of the stand-in's frame.
  ask <- function(name, arguments, frame) {
    arguments <- lapply(arguments[!vapply(arguments, is.null, NA)], as.double)
    reply <- state$exchange(list(words = c(name, place_of(frame)), arrays = arguments))
    if (is.null(reply)) stop("the check gave no answer to a call of ", name, call. = FALSE)
    reply$arrays$value
  }

  # Four words: the site; the user's file and line; and the function that the user called there, if
  # that is not the stand-in itself. The last three are empty where there is no source reference.
  place_of <- function(frame) {
    parents <- sys.parents()
    written <- frame # the frame of the call that the code of frame parents[written] holds
    for (at in frame:1) {
      if (at == parents[written]) written <- at
      reference <- attr(sys.call(at), "srcref")
      file <- if (!is.null(reference)) state$file_of(attr(reference, "srcfile"))
      if (is.null(file)) next
      # An argument is evaluated where it is first used. The reference is then to that place.
      if (parents[written] != at - 1 && lies_in(reference, sys.function(at - 1))) next
      called <- function_name(sys.call(written))
      site <- paste(
        c(file, reference[1:2], all.names(sys.call(written)), all.names(sys.call(frame))),
        collapse = " "
      )
      line <- line_of(reference, called)
      return(c(site, file, line, if (written == frame) "" else called))
    }
    c(paste(all.names(sys.call(frame)), collapse = " "), "", "", "")
  }

  lies_in <- function(reference, f) {
    whole <- attr(f, "srcref")
    !is.null(whole) && identical(attr(whole, "srcfile"), attr(reference, "srcfile")) &&
      whole[[1]] <= reference[[1]] && reference[[3]] <= whole[[3]]
  }

  function_name <- function(call) {
    head <- call[[1]]
    if (is.call(head) && is.name(head[[1]]) && as.character(head[[1]]) %in% c("::", ":::")) {
      head <- head[[3]]
    }
    if (is.name(head)) as.character(head) else ""
  }

  # R refers to a whole statement. Of one with several lines, this gives the line that has the call,
  # or the first line unless exactly one has it.
  line_of <- function(reference, called) {
    if (reference[[1]] == reference[[3]]) return(reference[[1]])
    file <- attr(reference, "srcfile")
    key <- paste(c(file$filename, reference[1:4], called), collapse = " ")
    if (is.null(refined_lines[[key]])) {
      code <- sub("#.*", "", as.character(reference))
      found <- grep(paste0("(?<![\\w.])\\Q", called, "\\E *\\("), code, perl = TRUE)
      refined_lines[[key]] <- reference[[1]] + if (length(found) == 1) found - 1L else 0L
    }
    refined_lines[[key]]
  }

  # A package that is loaded later imports the stand-in. One that is already loaded has a copy.
  replace <- function(name, real, stand_in) {
    namespaces <- lapply(loadedNamespaces(), asNamespace)
    imports <- lapply(setdiff(loadedNamespaces(), "base"), function(x) parent.env(asNamespace(x)))
    for (envir in c(namespaces, imports, lapply(search(), as.environment))) {
      if (identical(get0(name, envir, inherits = FALSE), real)) {
        is_locked <- bindingIsLocked(name, envir)
        unlockBinding(name, envir)
        assign(name, stand_in, envir)
        if (is_locked) lockBinding(name, envir)
      }
    }
  }

  for (name in c(ELEMENTWISE, "r2dtable", "rmultinom", "rWishart", "sample.int")) {
    real <- get(name, asNamespace("stats"))
    replace(name, real, stand_in_for(name, real))
  }
  # To ignore a seed that is set in each sweep would hide a real fault, so Python is told.
  report_seeding <- function() ask("set.seed", list(), sys.parent())
  replace("set.seed", set.seed, with_first_statement(
    set.seed, bquote(if (.(state)$is_on) .(report_seeding)())
  ))

  # A package that was installed with its source has references too, of the class srcfilealias.
  own_file <- function(srcfile) if (!inherits(srcfile, "srcfilealias")) srcfile$filename

  function(exchange, file_of = own_file) {
    state$is_on <- !is.null(exchange)
    state$exchange <- exchange
    state$file_of <- file_of
    invisible(NULL)
  }
})
