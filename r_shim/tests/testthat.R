library(testthat)
library(pylimmatrend)

test_check("pylimmatrend")
