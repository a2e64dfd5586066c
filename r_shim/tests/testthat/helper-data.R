METHODS <- c(
  "t_test", "untrended_invchi2", "untrended_npmle", "reg_invchi2", "reg_npmle", "joint_npmle",
  "stratified_npmle", "joint_conjugate", "smooth_npmle", "map"
)

skip_without_python <- function() {
  tryCatch(pythonInfo(), pylimmatrend_setup_error = function(error) skip(conditionMessage(error)))
}

quietly <- function(code) {
  suppressWarnings(suppressMessages(code, "pylimmatrend_notice"), "pylimmatrend_warning")
}

expect_refusal <- function(code, text) {
  expect_error(code, text, class = "pylimmatrend_input_error")
}

# Groups of 2, 2, 3 and 2, so that contrasts are correlated; variances of two sizes around a trend.
group <- factor(rep(c("A", "B", "C", "D"), c(2, 2, 3, 2)))
design <- model.matrix(~group)
contrasts <- cbind(BvA = c(0, 1, 0, 0), CvB = c(0, -1, 1, 0), DvA = c(0, 0, 0, 1))

y <- withr::with_seed(1, {
  level <- runif(600, 4, 12)
  sd <- sample(c(1, 3), 600, replace = TRUE) / level
  effects <- matrix(rnorm(600 * 4, sd = 4 * sd) * (1:600 <= 150), 600)
  values <- level + effects[, as.integer(group)] + rnorm(600 * 9, sd = sd)
  dimnames(values) <- list(paste0("g", 1:600), paste0("s", 1:9))
  values
})

fit_of <- function(data = y, columns = contrasts, ...) {
  contrasts.fit(suppressWarnings(lmFit(data, design, ...)), columns)
}

# expect_equal() would let the large values hide an error in the small ones.
expect_close <- function(actual, expected, tolerance = 1e-8) {
  expect_identical(as.vector(is.na(actual)), as.vector(is.na(expected)))
  expect_lt(max(abs(actual / expected - 1), na.rm = TRUE), tolerance)
}
