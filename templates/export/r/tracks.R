# Tracks, for hidden states -----------------------------------------------------------------------

or_zero <- function(text) ifelse(text == "", 0, parse_numbers(text))

# Seconds since 1970 began. An offset such as +02:00 is converted, and a time without one is UTC.
moment_seconds <- function(table, name) {
  pattern <- paste0(
    "(\\d{4})[-/](\\d\\d?)[-/](\\d\\d?)(?:(?:T|\\s+)([01]?\\d|2[0-3]):([0-5]\\d)",
    "(?::([0-5]\\d(?:[.]\\d+)?))?\\s*(?:Z|UTC|([+-])(\\d\\d):?(\\d\\d)?)?)?"
  )
  groups <- captures(cells(table, name), pattern)
  part <- function(j) or_zero(groups[, j])
  day <- as.numeric(as.Date(paste(groups[, 1], groups[, 2], groups[, 3]), "%Y %m %d"))
  ahead <- ifelse(groups[, 7] == "-", -1, 1) * (60 * part(8) + part(9))
  x <- 86400 * day + 3600 * part(4) + 60 * (part(5) - ahead) + part(6)
  reject(table, name, is.na(x) & !missing_cells(table, name), "no date with the year first",
         "Write times as 2024-03-31 14:30:00.")
  x
}

elapsed_seconds <- function(table, name) {
  groups <- captures(cells(table, name), "(\\d+):([0-5]\\d)(?::([0-5]\\d(?:[.]\\d+)?))?")
  x <- 3600 * or_zero(groups[, 1]) + 60 * or_zero(groups[, 2]) + or_zero(groups[, 3])
  reject(table, name, is.na(x) & !missing_cells(table, name), "no duration",
         "Write hours, minutes and seconds, as in 49:30:00.")
  x
}

# The `order` of the rows, by track and then by time; and the `gap` before each in that order, which
# is its number of transitions, or 0 if it starts a track. Tracks come as they first appear.
#
# `times` are those of the column `time`, in the units of `step`. Without them, a track's rows are
# successive steps. `also` has labels, such as NA, that do not mean a missing value.
tracks <- function(table, by = NULL, time = NULL, times = seq_len(nrow(table)), step = 1,
                   also = NULL) {
  codes <- lapply(by, function(name) {
    missing_cells(table, name, except = also)
    match(cells(table, name), cells(table, name))
  })
  key <- do.call(paste, c(codes, list(character(nrow(table)))))
  track <- match(key, key)
  sorted <- order(track, times)
  goes_on <- c(FALSE, diff(track[sorted]) == 0)
  if (!any(goes_on)) fail("Every track has one row, so no state follows another.")
  if (is.null(time)) return(list(order = sorted, gap = as.integer(goes_on)))
  intervals <- c(0, diff(times[sorted])) / step
  by_row <- function(by_step) (goes_on & by_step)[order(sorted)]
  reject(table, time, by_row(intervals == 0), "the same time twice in a track",
         "Keep one row for each time.")
  whole <- pmin(pmax(round(intervals), 1), 2^30)
  reject(table, time, by_row(abs(intervals - whole) > 0.1 * pmax(1, whole / 4)),
         "a time that is no whole number of the exported steps after the one before,",
         "Each is taken as the nearest whole number, and at least 1.", signal = caution)
  list(order = sorted, gap = as.integer(goes_on * whole))
}
in_order <- function(table, tracks) rows_at(table, tracks$order)
gaps_of <- function(tracks) tracks$gap

# Which rows have a value in some of the response's columns, and in all those that are `needed`.
has_response <- function(table, names, needed = NULL, also = NULL) {
  is_empty <- Reduce(`&`, lapply(names, missing_cells, table = table, gaps = TRUE))
  seen <- !is_empty
  for (name in needed) {
    lacks <- missing_cells(table, name, gaps = TRUE, except = also) & !is_empty
    reject(table, name, lacks, "a missing value",
           "Each such row keeps its place in its track, but its response is not used.",
           signal = caution)
    seen <- seen & !lacks
  }
  if (!any(seen)) fail("No row has a response.")
  seen
}

# For each step, its row's number among those that are `seen`, or 0.
response_rows <- function(tracks, seen) (cumsum(seen) * seen)[tracks$order]
