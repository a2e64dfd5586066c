# Run a script in knitr's spin style, and write the same Markdown as cells.py does.
#
#   Rscript spin.R SCRIPT MARKDOWN

local({
  paths <- commandArgs(TRUE)
  fenced <- function(kind) {
    function(text, options) {
      text <- sub("\n+$", "", paste(text, collapse = "\n"))
      if (kind == "warning") text <- sub("^Warning: ", "", text) # the page adds this label
      paste0("\n\n````", kind, "\n", text, "\n````\n\n")
    }
  }
  knitr::render_markdown()
  knitr::knit_hooks$set(
    output = fenced("output"), message = fenced("notice"), warning = fenced("warning")
  )
  knitr::opts_knit$set(upload.fun = knitr::image_uri)
  knitr::opts_chunk$set(
    error = FALSE, comment = "", fig.width = 9, fig.height = 4.5, dpi = 120,
    fig.cap = "The plot that the code above draws", fig.path = file.path(tempdir(), "")
  )
  options(width = 110)
  cells <- knitr::spin(text = readLines(paths[1], encoding = "UTF-8"), knit = FALSE)
  markdown <- knitr::knit(text = cells, quiet = TRUE, envir = globalenv())
  writeLines(enc2utf8(markdown), paths[2], useBytes = TRUE)
})
