skip_without_python()
clean <- pBayes(fit_of())

test_that("an empty row has no p-value, and moves no other", {
  for (data in list(NULL, rbind(empty = NA, y))) {
    result <- quietly(pBayes(fit_of(rbind(empty = NA, y)), data = data))
    expect_true(all(is.na(result$p.value["empty", ])))
    expect_identical(rowStatus(result)["empty", 1], "all_missing")
    expect_close(result$p.value[-1, ], clean$p.value, 1e-6)
    expect_close(result[, 1:2]$F.p.value, c(NA, clean[, 1:2]$F.p.value), 1e-6)
    expect_identical(rownames(topTable(result, 1, n = Inf))[601], "empty")
    expect_output(show(result), "1 all_missing")
  }
})

test_that("a row with no residual df is tested from the prior", {
  y[1, duplicated(group)] <- NA
  result <- quietly(pBayes(fit_of(y)))
  expect_identical(rowStatus(result)[1, 1], "no_residual_df")
  expect_true(all(result$p.value[1, ] > 0, result[, 1:2]$F.p.value[1] > 0))
})

test_that("constant rows are flagged, and stay out of the prior", {
  constant <- matrix(-1.3 + 1e-15 * sin(1:900), 100, dimnames = list(paste0("c", 1:100), NULL))
  expect_warning(result <- pBayes(fit_of(rbind(y, constant))), "Zero variance in 100 rows")
  expect_identical(unique(rowStatus(result)[601:700, 1]), "zero_variance")
  expect_close(result$p.value[1:600, ], clean$p.value, 1e-6)
  expect_gt(min(result$p.value[601:700, ]), 0.99)
})

test_that("the log of zero is missing on the exact route, which is offered", {
  y[1:3, 1] <- -Inf
  said <- evaluate_promise(pBayes(fit_of(y)))
  expect_match(said$warnings, "not finite in 3 rows.*data = y", all = FALSE)
  expect_warning(exact <- pBayes(fit_of(y), data = y), "3 infinite values")
  expect_true(all(is.finite(exact$p.value), is.finite(exact$Amean)))
})

test_that("unlogged data draw a warning", {
  expect_match(evaluate_promise(pBayes(fit_of(2^y)))$warnings, "look unlogged", all = FALSE)
})

test_that("ids that repeat, are missing or are not valid text are kept", {
  rownames(y)[1:6] <- c("g8", NA, "", "\u03b1 \"x\"\\", "caf\xe9", "stop('ran')")
  for (data in list(NULL, y)) {
    expect_warning(result <- pBayes(fit_of(y), data = data), "1 duplicate id \\('g8'\\)")
    expect_identical(rownames(result$p.value), rownames(y))
    expect_close(result$p.value, clean$p.value, 1e-6)
  }
  expect_true("ID" %in% names(topTable(result, 1)))
})

test_that("huge effects keep a finite score, and their order", {
  y[1:2, group == "D"] <- y[1:2, group == "D"] + c(300, 600)
  result <- pBayes(fit_of(y), covariate = clean$Amean + 1)
  table <- topTable(result, "DvA", n = 2)
  expect_identical(table$P.Value, c(0, 0))
  expect_true(all(is.finite(c(table$t, table$B))))
  expect_gt(table$t[1], table$t[2])
})

test_that("a missing covariate costs only its own row", {
  peptides <- c(NA, rep(0:19, 30)[-1])
  expect_message(result <- pBayes(fit_of(), covariate = peptides), "missing_covariate")
  expect_identical(rowStatus(result)[1, 1], "missing_covariate")
  rest <- pBayes(fit_of()[-1, ], covariate = peptides[-1])
  expect_close(result$p.value, rbind(NA, rest$p.value))
  expect_close(result[, 2:3]$F.p.value, c(NA, rest[, 2:3]$F.p.value))
})

test_that("too few rows fall back on limma's prior, and say so", {
  for (rows in list(1:40, 1)) {
    expect_warning(result <- pBayes(fit_of()[rows, ]), "These results use reg_invchi2")
    expect_identical(priorInfo(result)$method, "reg_invchi2")
    expect_match(priorInfo(result)$warnings, "reg_invchi2")
    expect_identical(nrow(topTable(result, coef = 1:2, n = Inf)), length(rows))
  }
})

test_that("no residual df at all is an error", {
  expect_refusal(pBayes(lmFit(y[, c(1, 3)], design[c(1, 3), 1:2])), "No row has a residual")
})
