# Usage: Rscript peers.R PEER FILE...   Each file holds two dimensions, then a matrix, as doubles.
arguments <- commandArgs(TRUE)
input <- lapply(setNames(arguments[-1], basename(arguments[-1])), function(path) {
  connection <- file(path, "rb")
  on.exit(close(connection))
  size <- readBin(connection, "double", 2)
  matrix(readBin(connection, "double", prod(size)), size[1])
})

median_seconds <- function(work) {
  work()
  times <- c()
  while (length(times) < 3 || sum(times) < 2) {
    start <- Sys.time()
    work()
    times <- c(times, as.numeric(Sys.time() - start, units = "secs"))
  }
  median(times)
}

if (arguments[1] == "limma") {
  library(limma)
  invisible(gc(reset = TRUE))
  seconds <- median_seconds(function() suppressWarnings({
    fit <- lmFit(input$y, input$design, weights = input$weights)
    eBayes(contrasts.fit(fit, input$contrasts), trend = TRUE)
  }))
  memory <- gc()
  cat(seconds, sum(memory[, ncol(memory)]))
} else if (arguments[1] == "mixsqp") {
  found <- NULL
  seconds <- median_seconds(function() suppressWarnings(
    found <<- mixsqp::mixsqp(input$likelihood, control = list(verbose = FALSE))$x
  ))
  gradient <- crossprod(input$likelihood, 1 / (input$likelihood %*% found))
  cat(seconds, max(gradient) / nrow(input$likelihood) - 1)
} else {
  blas <- if (grepl("openblas", extSoftVersion()[["BLAS"]])) "OpenBLAS" else "another BLAS"
  cat(sprintf(
    "R %s on %s, limma %s, mixsqp %s",
    getRversion(), blas, packageVersion("limma"), packageVersion("mixsqp")
  ))
}
