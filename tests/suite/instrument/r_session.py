"""One R process that evaluates code on request, with or without its random calls redirected."""

import socket
import subprocess
from contextlib import contextmanager

from samplercheck.suite.instrument.r_messages import (
    R_MESSAGES,
    Message,
    read_message,
    write_message,
)
from samplercheck.suite.instrument.r_random import R_RANDOM, answer
from tests import needs

# mvtnorm is loaded before the stand-ins are made, and the other packages after.
SERVER = """
invisible(requireNamespace("mvtnorm", quietly = TRUE))
originals <- sapply(c("rnorm", "rgamma", "rt", "sample.int", "set.seed"), get)
local({
  given <- commandArgs(TRUE)
  for (file in given[1:2]) sys.source(file, environment())
  link <- socketConnection("127.0.0.1", as.integer(given[3]), open = "r+b", blocking = TRUE,
                           timeout = 3600, options = "no-delay")
  exchange <- function(request) {
    write_message(link, request)
    reply <- read_message(link)
    if (length(reply$arrays)) reply
  }
  set.seed(1)
  while (!is.null(order <- read_message(link))) {
    text <- strsplit(order$words[1], "\\n")[[1]]
    code <- parse(text = text, keep.source = TRUE, srcfile = srcfilecopy("user.R", text))
    redirect_random(if (order$words[2] == "on") exchange)
    value <- tryCatch(eval(code, globalenv()), error = function(e) {
      paste("error:", conditionMessage(e))
    })
    redirect_random(NULL)
    write_message(link, if (is.character(value)) list(words = c("", value)) else {
      list(words = "", arrays = list(value = as.double(value)))
    })
  }
})
"""


class Session:
    def __init__(self, stream):
        self.stream = stream

    def __call__(self, code, rng=None):
        """The code's value, as an array or a list of strings. With `rng`, it is redirected."""
        write_message(self.stream, Message([code, "on" if rng else "off"]))
        failure = None
        while (message := read_message(self.stream)).words[0]:
            try:
                reply = answer(message, rng)
            except Exception as error:
                failure, reply = error, Message()
            write_message(self.stream, reply)
        if failure:
            raise failure
        return message.arrays.get("value", message.words[1:])


@contextmanager
def session(folder):
    (folder / "server.R").write_text(SERVER, encoding="utf-8")
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(120)
        port = str(server.getsockname()[1])
        command = [needs.program("Rscript"), "--vanilla", "server.R", R_MESSAGES, R_RANDOM, port]
        with subprocess.Popen(command, cwd=folder), server.accept()[0] as link:
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            with link.makefile("rwb") as stream:
                yield Session(stream)
