# A virtual environment for the Python package.

installPythonSide <- function(source, folder = NULL, python = NULL) {
  requirement <- pip_requirement(if (!missing(source)) source)
  is_default <- is.null(folder)
  if (is_default) folder <- default_environment()
  if (!is_string(folder)) fail("`folder` must be one path.")
  folder <- path.expand(folder)
  if (!file.exists(file.path(folder, "pyvenv.cfg"))) create_environment(folder, python)

  installed <- environment_python(normalizePath(folder))
  notify("Installing '", requirement, "' and its dependencies in '", folder, "'.")
  run <- run_program(installed, c("-P", "-m", "pip", "install", "--upgrade", "--", requirement))
  if (run$status != 0) fail("pip could not install it:\n", last_lines(run), kind = "setup")
  if (!is.null(probe_python(installed)$fault)) {
    fail("'", source, "' was installed, but it is not pylimmatrend. Check the source.")
  }
  state$link <- NULL
  if (is_default && !nzchar(Sys.getenv("PYLIMMATREND_PYTHON"))) {
    notify("Done. If pBayes() has already run in this session, restart R.")
  } else {
    notify("Done. To use it, set PYLIMMATREND_PYTHON to '", installed, "' in ~/.Renviron.")
  }
  invisible(installed)
}

# A bare name is refused: pip would fetch whatever an index holds under it.
pip_requirement <- function(source) {
  if (is_string(source) && file.exists(source)) {
    return(normalizePath(source))
  }
  if (!is_string(source) || !grepl("^(git[+])?(https?|ssh|file)://", source)) {
    fail(
      "`source` must be pylimmatrend's source folder (the one with pyproject.toml), a wheel, or ",
      "a git URL that starts with https://, ssh:// or file://",
      if (is_string(source)) paste0(": '", source, "' is none of these"), "."
    )
  }
  if (grepl("^git[+]|[.](whl|zip|tar[.]gz)$", source)) source else paste0("git+", source)
}

create_environment <- function(folder, python) {
  if (length(list.files(folder, all.files = TRUE, no.. = TRUE))) {
    fail("'", folder, "' holds other files. Name a new folder, or a virtual environment.")
  }
  if (!is.null(python) && !is_string(python)) fail("`python` must be one path.")
  candidates <- if (is.null(python)) pythons_on_path() else python
  probes <- lapply(candidates, probe_python, needs_package = FALSE)
  usable <- Filter(function(probe) is.null(probe$fault), probes)
  if (!length(usable)) {
    faults <- sprintf("\n  '%s' %s", candidates, vapply(probes, `[[`, "", "fault"))
    fail(
      "Python 3.11 or later is needed. Install it, and pass its path as `python`.",
      paste(faults, collapse = ""),
      kind = "setup"
    )
  }
  run <- run_program(usable[[1]]$path, c("-P", "-m", "venv", "--", folder))
  if (run$status != 0) {
    # Half an environment would be taken for a whole one at the next try.
    unlink(file.path(folder, list.files(folder, all.files = TRUE, no.. = TRUE)), recursive = TRUE)
    fail("Python could not create '", folder, "':\n", last_lines(run), kind = "setup")
  }
}

default_environment <- function() file.path(tools::R_user_dir("pylimmatrend", "data"), "python")

environment_python <- function(folder) {
  file.path(folder, if (.Platform$OS.type == "windows") "Scripts/python.exe" else "bin/python")
}
