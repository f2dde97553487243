# Writes the R files in this folder. The people are invented.
tagged <- function(letter) {
  readBin(as.raw(c(0x7f, 0xf0, 0, utf8ToInt(letter), 0, 0, 0x07, 0xa2)), "double", endian = "big")
}
people <- data.frame(
  id = 1:3,
  sex = factor(c("male", "female", NA), c("male", "female")),
  age = c(20L, NA, 40L),
  town = c("Bogot\u00e1", iconv("M\u00e1laga", "UTF-8", "latin1"), NA),
  code = as.character(c(7L, NA, 9L)),
  drinks = c(TRUE, FALSE, NA),
  seen = as.Date(c("2020-06-30", NA, "2021-01-01"))
)
# As haven stores a column from Stata.
people$days <- structure(
  c(1.5, NA, tagged("r")),
  label = "Days a week", labels = c(Never = 0, Refused = tagged("r")),
  class = c("haven_labelled", "vctrs_vctr", "double")
)
saveRDS(people, "people.rds")
saveRDS(people, "people_xz.rds", compress = "xz", version = 2)
other <- data.frame(x = 1)
action <- function() stop("never run")
save(people, action, file = "people.RData", compress = "bzip2")
save(people, other, file = "two.RData")
saveRDS(1:2e9, "long.rds")
saveRDS(matrix(1:4, 2), "matrix.rds")
