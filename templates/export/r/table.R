# Reading a table ---------------------------------------------------------------------------------

MISSING <- c("", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL")
COMPASS <- strsplit("N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW", " ")[[1]]
NUMBER <- "^[+-]?([0-9]+[.]?[0-9]*|[.][0-9]+)([eE][+-]?[0-9]+)?$"
CLOCK <- paste0(
  "(\\d\\d?):([0-5]\\d)(?::([0-5]\\d(?:[.]\\d+)?))?\\s*(?:([ap])[.]?m[.]?)?",
  "\\s*(?:Z|UTC|GMT|[+-](?:0\\d|1[0-4])(?::?\\d\\d)?)?"
)
TIME_RANGE <- "(?i)(^|\\s)\\d\\d?:\\d\\d\\s*([ap][.]?m[.]?)?\\s*-\\s*\\d\\d?(?!\\d)"

fail <- function(...) stop(..., call. = FALSE)
caution <- function(...) warning(..., call. = FALSE, immediate. = TRUE)
quoted <- function(x) paste(encodeString(as.character(x), quote = '"'), collapse = ", ")

# A CSV file in UTF-8, with every cell as text. read.csv can merge or drop rows without a word.
read_table <- function(path) {
  if (!file.exists(path)) fail("There is no file ", quoted(path), " in ", getwd(), ".")
  bytes <- readBin(path, "raw", file.size(path))
  if (identical(bytes[1:3], as.raw(c(0xef, 0xbb, 0xbf)))) bytes <- bytes[-(1:3)]
  if (any(bytes == 0) || !validUTF8(rawToChar(bytes))) fail("Save ", path, " as CSV in UTF-8.")
  text <- sub("[\r\n]*$", "\n", rawToChar(bytes), perl = TRUE, useBytes = TRUE)
  Encoding(text) <- "bytes"
  pattern <- '\\G("(?:[^"]++|"")*+"|[^",\r\n][^,\r\n]*|)(,|\r\n?|\n)'
  found <- gregexpr(pattern, text, perl = TRUE, useBytes = TRUE)[[1]]
  first <- attr(found, "capture.start")
  ends_row <- substring(text, first[, 2], first[, 2]) != ","
  if (sum(attr(found, "match.length")) != nchar(text, "bytes")) {
    fail(path, " has a stray quotation mark in row ", sum(ends_row), ".")
  }
  fields <- substring(text, first[, 1], first[, 2] - 1)
  Encoding(fields) <- "UTF-8"
  inner <- gsub('""', '"', substring(fields, 2, nchar(fields) - 1), fixed = TRUE)
  fields <- ifelse(startsWith(fields, '"'), inner, fields)
  widths <- diff(c(0, which(ends_row)))
  if (length(widths) < 2) fail(path, " needs a header and at least one row.")
  if (any(widths != widths[1])) {
    fail("Row ", which(widths != widths[1])[1] - 1, " of ", path, " does not have the header's ",
         widths[1], " cells. Separate cells by commas, and write decimals with a point.")
  }
  grid <- matrix(fields, ncol = widths[1], byrow = TRUE)
  setNames(as.data.frame(grid[-1, , drop = FALSE], stringsAsFactors = FALSE), grid[1, ])
}

row_count <- nrow

position <- function(table, name) {
  found <- which(names(table) == name)
  if (length(found) != 1) {
    fail("The table needs one column named ", quoted(name), ". It has ", quoted(names(table)), ".")
  }
  found
}

cells <- function(table, name) {
  x <- table[[position(table, name)]]
  text <- if (is.numeric(x)) sprintf("%.17g", as.double(x)) else trimws(as.character(x))
  replace(text, is.na(text), "")
}

# Each row's number in the file.
file_rows <- function(table) {
  if (is.null(attr(table, "file_rows"))) seq_len(nrow(table)) else attr(table, "file_rows")
}

reject <- function(table, names, bad, problem, remedy, signal = fail) {
  rows <- which(bad)
  if (length(rows) == 0) return(invisible())
  held <- vapply(names, function(name) cells(table, name)[rows[1]], "")
  in_file <- unique(file_rows(table)[rows])
  signal("Column ", quoted(names), " has ", problem, " in row ", in_file[1], " (", quoted(held),
         ")", if (length(in_file) > 1) paste(" and", length(in_file) - 1, "more"), ". ", remedy)
}

# Which cells are missing. That is an error unless the program takes `gaps` there.
missing_cells <- function(table, name, gaps = FALSE, except = NULL) {
  absent <- cells(table, name) %in% setdiff(MISSING, except)
  reject(table, name, absent & !gaps, "a missing value", "Fill it in, or remove the row.")
  absent
}

parse_numbers <- function(text) as.numeric(ifelse(grepl(NUMBER, text), text, NA))

# With `compass`, the size of a full turn, a cell can also be a point such as NNE.
numbers <- function(table, name, gaps = FALSE, compass = NA) {
  text <- cells(table, name)
  x <- parse_numbers(text)
  x <- ifelse(is.na(x), compass * (match(toupper(text), COMPASS) - 1) / 16, x)
  bad <- !is.finite(x) & !missing_cells(table, name, gaps)
  reject(table, name, bad, "text where a number is needed", "Write a plain number.")
  x
}

positives <- function(table, name, gaps = FALSE, zeros = FALSE) {
  x <- numbers(table, name, gaps)
  if (zeros) {
    reject(table, name, x < 0, "a negative step", "Correct it, or leave it empty.")
    return(x)
  }
  reject(table, name, x <= 0, "a value that is not above 0", "This model needs positive values.")
  x
}

# In the table's units, of which `period` make a turn.
angles <- function(table, name, period, limits = c(-period, period), gaps = FALSE, compass = NA,
                   step = NA) {
  x <- numbers(table, name, gaps, compass)
  slack <- if (period %in% c(pi, 2 * pi)) 1e-3 else 1e-9 * period
  reject(table, name, x < limits[1] - slack | x > limits[2] + slack,
         sprintf("an angle outside %.4g to %.4g", limits[1], limits[2]),
         "Check the units, the order of the columns, and any codes for missing values.")
  if (is.na(step)) return(x)
  points <- round(x / step) * step
  reject(table, name, abs(x - points) > ifelse(x %% 1 == 0 & step >= 10, 0.500001, 0.01 * step),
         sprintf("an angle that is no multiple of %g", step), "Correct it, or export another model.")
  points
}

warn_if_radians <- function(x, names) {
  if (all(abs(x) <= 2 * pi + 1e-3, na.rm = TRUE)) {
    warning("Every value of ", quoted(names), " lies within 2 pi of 0. If they are radians, ",
            "convert them to the units that README.md gives.", call. = FALSE)
  }
}

# A row for each cell and a column for each of the pattern's groups; NA where it does not match.
captures <- function(text, pattern) {
  found <- regexpr(paste0("(?i)^", pattern, "$"), text, perl = TRUE)
  first <- attr(found, "capture.start")
  groups <- matrix(substring(text, first, first + attr(found, "capture.length") - 1), length(text))
  groups[found < 0 | grepl(TIME_RANGE, text, perl = TRUE), ] <- NA
  groups
}

hours_from <- function(groups) {
  hour <- parse_numbers(groups[, 1])
  half <- tolower(groups[, 4])
  hour <- ifelse(half == "", hour, ifelse(hour %in% 1:12, hour %% 12 + 12 * (half == "p"), NA))
  seconds <- ifelse(groups[, 3] == "", 0, parse_numbers(groups[, 3]))
  hours <- hour + parse_numbers(groups[, 2]) / 60 + seconds / 3600
  ifelse(hours <= 24, hours, NA)
}

# Hours since midnight. A clock is read as written: a time zone is never converted.
clock_hours <- function(table, name, gaps = FALSE) {
  date <- "(?:\\d{1,4}[-/. ](?:\\d\\d?|[a-z]{3,9})[-/. ]\\d{1,4}(?:T|,?\\s+))?"
  x <- hours_from(captures(cells(table, name), paste0(date, CLOCK)))
  reject(table, name, is.na(x) & !missing_cells(table, name, gaps), "no time of day",
         "Write times as 14:30, 14:30:05 or 2:30 pm, after a date if you like.")
  x
}

# Likewise from 545 or 0545, or from 054500 if every time has five digits or more.
packed_hours <- function(table, name, gaps = FALSE) {
  x <- numbers(table, name, gaps)
  digits <- nchar(sub("[.].*", "", cells(table, name)))[!is.na(x)]
  packed <- round(x) * if (all(digits >= 5)) 1 else 100
  hours <- packed %/% 10000 + packed %/% 100 %% 100 / 60 + packed %% 100 / 3600
  bad <- abs(x - round(x)) > 1e-3 | x < 0 | hours > 24 | packed %/% 100 %% 100 > 59
  may_be_hours <- all(x < 100, na.rm = TRUE) && any(digits < 4) && length(unique(x)) > 1
  reject(table, name, bad | packed %% 100 > 59 | (may_be_hours & x > 0), "no time of day",
         "Write 5:45 as 545 or 0545, as in the exported table.")
  hours
}

# Days since 1 January began, with each year stretched to 365.25 days.
days_of_year <- function(table, name, gaps = FALSE) {
  pattern <- paste0("(\\d{4})[-/](\\d\\d?)[-/](\\d\\d?)(?:(?:T|\\s+)", CLOCK, ")?")
  groups <- captures(cells(table, name), pattern)
  day <- function(month, day) {
    as.POSIXlt(as.Date(paste(groups[, 1], month, day), "%Y %m %d"))$yday
  }
  hours <- ifelse(groups[, 4] == "", 0, hours_from(groups[, 4:7, drop = FALSE]))
  x <- (day(groups[, 2], groups[, 3]) + hours / 24) * 365.25 / (day(12, 31) + 1)
  reject(table, name, is.na(x) & !missing_cells(table, name, gaps), "no date with the year first",
         "Write dates as 2024-03-31.")
  x
}

# How many observations each row stands for.
counts <- function(table, name) {
  x <- numbers(table, name)
  reject(table, name, x < 0 | x != round(x) | x > .Machine$integer.max, "no count",
         "Write a whole number of observations, from 0 to 2147483647.")
  as.integer(x)
}

# Messages still give a row's number in the file.
rows_at <- function(table, rows) {
  structure(table[rows, , drop = FALSE], names = names(table), file_rows = file_rows(table)[rows])
}

# The table with each row so many times.
repeated <- function(table, times) {
  if (sum(times) == 0) fail("Every count is 0.")
  rows_at(table, rep(seq_len(nrow(table)), times))
}
without_zeros <- function(table, name) repeated(table, counts(table, name) > 0)
