# The package's errors, warnings and messages. Each has a class that a handler can select.

fail <- function(..., kind = "input") {
  classes <- c(paste0("pylimmatrend_", kind, "_error"), "pylimmatrend_error")
  stop(errorCondition(paste0(...), class = classes))
}

caution <- function(...) {
  warning(warningCondition(paste0(...), class = "pylimmatrend_warning"))
}

notify <- function(...) {
  notice <- simpleMessage(paste0(..., "\n"))
  class(notice) <- c("pylimmatrend_notice", class(notice))
  message(notice)
}

quoted <- function(names) paste0("'", names, "'", collapse = ", ")

is_string <- function(x) is.character(x) && length(x) == 1 && !is.na(x) && nzchar(x)

is_number <- function(x) is.numeric(x) && length(x) == 1 && is.finite(x)

is_flag <- function(x) isTRUE(x) || isFALSE(x)
