test_that("a message keeps its numbers, shapes and text", {
  arrays <- list(table = matrix(c(1 / 3, NA, Inf, -1e-300, 5, 6), 2), one = 2)
  values <- list(text = "\u03b1 \"q\"", number = 0.123456789)
  decoded <- decode_message(encode_message(values, arrays))
  expect_identical(decoded, list(values = values, arrays = arrays))
})

test_that("a Python that cannot serve is named, with the cure", {
  withr::local_envvar(PYLIMMATREND_PYTHON = file.path(tempdir(), "no such", "python"))
  expect_error(pBayes(fit_of()), "not a program.*Run install", class = "pylimmatrend_setup_error")
  withr::local_envvar(PYLIMMATREND_ROUTE = "pigeon")
  expect_error(pythonInfo(), "'reticulate' or 'subprocess'", class = "pylimmatrend_setup_error")
})

test_that("the installer takes a path or a git URL, and no bare name", {
  expect_identical(pip_requirement(tempdir()), normalizePath(tempdir()))
  expect_identical(pip_requirement("https://example.org/a.git"), "git+https://example.org/a.git")
  expect_identical(pip_requirement("git+ssh://example.org/a@v1"), "git+ssh://example.org/a@v1")
  expect_refusal(installPythonSide("pylimmatrend"), "none of these")
  expect_refusal(installPythonSide(), "source folder")
  folder <- withr::local_tempdir()
  file.create(file.path(folder, "thesis.tex"))
  expect_refusal(installPythonSide(folder, folder), "holds other files")
})

test_that("a failure inside Python is an R error, and the next call works", {
  skip_without_python()
  expect_error(ask_python("no_such_command"), "KeyError", class = "pylimmatrend_python_error")
  expect_match(pythonInfo()$python_version, "^3[.]")
})

test_that("a report needs the whole result", {
  skip_without_python()
  result <- pBayes(fit_of())
  expect_refusal(writeReport(result[1:10, ], "report.html"), "Pass the whole fit")
  expect_refusal(writeReport(eBayes(fit_of()), "report.html"), "not a result of pBayes")
  expect_refusal(writeReport(result, "report.html", coef = "absent"), "Cannot select")
})
