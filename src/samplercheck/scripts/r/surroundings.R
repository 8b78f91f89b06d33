# What a script finds in place of a screen, a keyboard and its own folder.

FIXED_SEED <- 20240 # for a script that sets none

real_quit <- quit
real_set_seed <- set.seed
real_runif <- stats::runif
real_source <- source
real_setwd <- setwd

# Replace a function of one of R's own packages, for the script and for every other package.
replace_function <- function(name, package, replacement) {
  for (envir in list(asNamespace(package), as.environment(paste0("package:", package)))) {
    if (exists(name, envir, inherits = FALSE)) {
      unlockBinding(name, envir)
      assign(name, replacement, envir)
      lockBinding(name, envir)
    }
  }
}

prepare_surroundings <- function() {
  no_screen <- function(...) grDevices::pdf(NULL)
  nothing <- function(...) invisible(NULL)
  no_input <- function(...) fail("waits for input, but a script that is being checked gets none")
  options(device = no_screen, keep.source = TRUE)
  sink(file(nullfile(), "w"), type = "message")
  attach(list(windows = no_screen), name = "screens", pos = length(search()))
  for (name in c("x11", "X11", "quartz", "dev.new")) replace_function(name, "grDevices", no_screen)
  for (name in c("View", "browseURL", "update.packages")) replace_function(name, "utils", nothing)
  for (name in c("readline", "file.choose")) replace_function(name, "base", no_input)
  for (name in c("q", "quit")) replace_function(name, "base", quit_script)
  replace_function("install.packages", "utils", function(...) {
    notes <<- c(notes, "The script's call of install.packages was skipped.")
    invisible(NULL)
  })
  replace_function("commandArgs", "base", function(trailingOnly = FALSE) {
    if (trailingOnly) character() else c("R", paste0("--file=", request$script))
  })
  replace_function("set.seed", "base", set_seed)
  replace_function("source", "base", source_file)
  replace_function("setwd", "base", set_folder)
  real_set_seed(FIXED_SEED)
}

quit_script <- function(save = "default", status = 0, runLast = TRUE) {
  if (status != 0) fail(paste0("the script gave up, with quit(status = ", status, ")"))
  succeed()
}

set_seed <- function(seed, ...) {
  real_set_seed(if (is.null(seed)) floor(real_runif(1) * .Machine$integer.max) else seed, ...)
  if (is_switched) switch_stream()
  invisible(NULL)
}

source_file <- function(file, local = FALSE, ..., chdir = FALSE) {
  envir <- if (is.environment(local)) local else if (local) parent.frame() else globalenv()
  if (missing(file) || !is.character(file) || !file.exists(file) || is.null(own_name(file))) {
    return(real_source(file, envir, ..., chdir = chdir))
  }
  file <- normalizePath(file)
  if (chdir) {
    before <- real_setwd(dirname(file))
    on.exit(real_setwd(before))
  }
  run_file(file, envir)
}

set_folder <- function(dir) {
  whole <- normalizePath(dir, "/", mustWork = FALSE)
  copy <- paste0(request$root, whole)
  if (dir.exists(copy)) return(real_setwd(copy))
  if (dir.exists(whole) || !grepl("^([/~]|[A-Za-z]:)", dir)) return(real_setwd(dir))
  notes <<- c(notes, paste0("There is no folder ", dir, ", so the script stayed in its own."))
  invisible(getwd())
}

error_message <- function(condition) {
  call <- conditionCall(condition)
  name <- if (is.call(call) && is.name(call[[1]])) as.character(call[[1]]) else "eval"
  within <- if (name != "eval" && make.names(name) == name) paste0(" in ", name, "()")
  cure <- if (inherits(condition, "packageNotFoundError")) {
    paste0('. Install it in R, with install.packages("', condition$package, '").')
  }
  paste0("error", within, ": ", conditionMessage(condition), cure)
}
