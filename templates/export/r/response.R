# The response ------------------------------------------------------------------------------------

columns <- function(...) unname(cbind(...)) + 0
radians <- function(x, period = 360) x / rep(period / (2 * pi), each = NROW(x))
vec <- c
wrapped <- function(x) atan2(sin(x), cos(x))
unit_rows <- function(x) x / sqrt(rowSums(x^2))

# Stan's data have no missing values, so a mask marks them, and they hold 1.
filled <- function(x) replace(x, is.na(x), 1)
present <- function(x) 1 - is.na(x)

components <- function(table, names) {
  x <- do.call(columns, lapply(names, numbers, table = table))
  reject(table, names, rowSums(x != 0) == 0, "only zeros", "Remove the row: it has no direction.")
  x
}

unit_vectors <- function(table, names, tolerance) {
  x <- components(table, names)
  reject(table, names, abs(sqrt(rowSums(x^2)) - 1) > tolerance, "a vector whose length is not 1",
         "Correct it, or divide it by its length.")
  unit_rows(x / apply(abs(x), 1, max))
}

root_proportions <- function(table, names) {
  x <- components(table, names)
  reject(table, names, rowSums(x < 0) > 0, "a negative part",
         "Replace detection limits by an estimate, and remove rows with missing parts.")
  sqrt(x / rowSums(x))
}

# Unit vectors from columns of angles in radians, and back.
from_lat_lon <- function(x) {
  columns(cos(x[, 1]) * cos(x[, 2]), cos(x[, 1]) * sin(x[, 2]), sin(x[, 1]))
}
to_lat_lon <- function(u) columns(atan2(u[, 3], sqrt(u[, 1]^2 + u[, 2]^2)), atan2(u[, 2], u[, 1]))
from_dec_inc <- function(x) from_lat_lon(x[, 2:1, drop = FALSE])
to_dec_inc <- function(u) to_lat_lon(u)[, 2:1, drop = FALSE]
from_spherical <- function(x) from_lat_lon(columns(pi / 2 - x[, 1], x[, 2]))
to_spherical <- function(u) columns(pi / 2 - to_lat_lon(u)[, 1], to_lat_lon(u)[, 2])
from_plane <- function(x) from_spherical(columns(x[, 2], x[, 1] + pi))
to_plane <- function(u) columns(wrapped(to_spherical(u)[, 2] - pi), to_spherical(u)[, 1])
from_strike_dip <- function(x) from_plane(columns(x[, 1] + pi / 2, x[, 2]))
to_strike_dip <- function(u) columns(wrapped(to_plane(u)[, 1] - pi / 2), to_plane(u)[, 2])
from_angles <- function(x) {
  if (ncol(x) == 0) return(matrix(1, nrow(x)))
  columns(cos(x[, 1]), sin(x[, 1]) * from_angles(x[, -1, drop = FALSE]))
}
to_angles <- function(u) {
  if (ncol(u) == 2) return(columns(atan2(u[, 2], u[, 1])))
  rest <- u[, -1, drop = FALSE]
  columns(atan2(sqrt(rowSums(rest^2)), u[, 1]), to_angles(rest))
}
to_proportions <- function(u) u^2

# The priors and constants, and the exported rows. A vector of one number stays a vector.
read_data <- function(path) {
  as_written <- jsonlite::read_json(path)
  simplified <- jsonlite::read_json(path, simplifyVector = TRUE)
  Map(function(x, written) if (is.list(written)) as.array(x) else x, simplified, as_written)
}
without <- function(data, names) data[setdiff(names(data), names)]
