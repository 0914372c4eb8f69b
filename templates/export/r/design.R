# Factors, groups and design matrices -------------------------------------------------------------

level_codes <- function(text, levels) {
  if (is.logical(levels)) return(match(as.logical(text), levels))
  match(if (is.numeric(levels)) parse_numbers(text) else text, levels)
}

# The table, with that column as a factor. It must have all these levels, and no others.
with_levels <- function(table, name, levels = NULL) {
  if (is.null(levels)) levels <- sort(setdiff(cells(table, name), MISSING), method = "radix")
  missing_cells(table, name, except = levels)
  codes <- level_codes(cells(table, name), levels)
  reject(table, name, is.na(codes), "a level that the exported table did not have",
         paste0("Use one of ", quoted(levels), "."))
  if (length(absent <- setdiff(seq_along(levels), codes))) {
    fail("Column ", quoted(name), " has no row with the level ", quoted(levels[absent]),
         ", which this model has a term for. Export a model without it.")
  }
  table[[position(table, name)]] <- factor(codes, labels = as.character(levels))
  table
}

level <- function(table, name) table[[position(table, name)]]
is_level <- function(f, level) as.numeric(as.character(f) == as.character(level))

# A factor from computed values. `term` is its name in the formula.
as_factor <- function(x, levels, term) {
  codes <- match(x, levels)
  if (anyNA(codes)) {
    fail("The term ", quoted(term), " has a level that the exported table did not have, in row ",
         which(is.na(codes))[1], ".")
  }
  factor(codes, seq_along(levels), as.character(levels))
}

intercept <- function(table) rep(1, nrow(table))
indicators <- function(f) diag(nlevels(f))[as.integer(f), , drop = FALSE]
treatment <- function(f, reference) {
  indicators(f)[, levels(f) != as.character(reference), drop = FALSE]
}
sum_to_zero <- function(f, omitted) treatment(f, omitted) - is_level(f, omitted)

# Every product of a column of `a` and one of `b`, with those of `b` changing fastest.
crossed <- function(a, b) {
  a <- columns(a)
  do.call(columns, lapply(seq_len(ncol(a)), function(j) a[, j] * b))
}

# cos and sin of 1 to `order` times the phase.
harmonic <- function(x, period, order) {
  phase <- 2 * pi * (x / period) %% 1
  waves <- do.call(columns, lapply(seq_len(order), function(j) {
    columns(cos(j * phase), sin(j * phase))
  }))
  replace(waves, abs(waves) < 1e-13, 0)
}

powers <- function(x, degree) outer(x, seq_len(degree), "^")

# Polynomials that are orthonormal in the exported table, by their three-term recurrence.
orthogonal_powers <- function(x, centres, norms) {
  p <- columns(rep(0, length(x)), 1)
  ratios <- c(0, norms[-1] / norms[-length(norms)])
  for (k in seq_along(centres)) p <- columns(p, (x - centres[k]) * p[, k + 1] - ratios[k] * p[, k])
  sweep(p[, -(1:2), drop = FALSE], 2, sqrt(norms[-1]), "/")
}

# B-splines, by Cox and de Boor's recurrence. Beyond the outer knots, the end pieces go on.
b_splines <- function(x, knots, degree) {
  piece <- pmin(pmax(findInterval(x, knots), degree + 1), length(knots) - degree - 1)
  basis <- diag(length(knots) - 1)[piece, , drop = FALSE]
  for (d in seq_len(degree)) {
    rise <- function(i) {
      if (knots[i + d] > knots[i]) (x - knots[i]) / (knots[i + d] - knots[i]) else 0
    }
    basis <- do.call(columns, lapply(seq_len(ncol(basis) - 1), function(i) {
      rise(i) * basis[, i] + (1 - rise(i + 1)) * basis[, i + 1]
    }))
  }
  basis
}

# One column fewer, each with mean 0 in the exported table. There, the means are along `means`.
centred <- function(basis, means) {
  mirror <- means + c(1, 0 * means[-1])
  (basis - 2 * (basis %*% mirror) %*% t(mirror) / sum(mirror^2))[, -1, drop = FALSE]
}

cannot_rebuild <- function(name) {
  fail("This code cannot rebuild ", quoted(name), ". Replace the call of cannot_rebuild with its ",
       "values, or compute it as a column of the table and export again.")
}

finite <- function(design, labels, rows = seq_len(nrow(design))) {
  bad <- which(!is.finite(design), arr.ind = TRUE)
  if (nrow(bad)) {
    fail("The term ", quoted(labels[bad[1, 2]]), " is infinite or undefined in row ",
         rows[bad[1, 1]], ".")
  }
  design
}

# The design of that table, if all its terms can be estimated.
full_rank <- function(design, labels, table) {
  parts <- qr(finite(design, labels, file_rows(table)), tol = 1e-10)
  if (parts$rank < ncol(design)) {
    fail("In this table the term ", quoted(labels[parts$pivot[parts$rank + 1]]), " is always 0, ",
         "or follows from those before it, so it cannot be estimated.")
  }
  design
}

# The groups that these columns make: their `labels`, and each row's `index` among them.
# `also` has labels, such as NA, that do not mean a missing value.
groups <- function(table, names, also = NULL) {
  ranks <- lapply(names, function(name) {
    missing_cells(table, name, except = also)
    text <- cells(table, name)
    distinct <- sort(unique(text), method = "radix")
    key <- parse_numbers(distinct)
    if (anyNA(key)) key <- tolower(distinct) else distinct <- distinct[order(key)]
    if (anyDuplicated(key)) {
      warning("Column ", quoted(name), " has labels that differ only in case or in zeros. They ",
              "count as different groups.", call. = FALSE)
    }
    match(text, distinct)
  })
  key <- do.call(paste, ranks)
  sorted <- do.call(order, ranks)
  first <- sorted[!duplicated(key[sorted])]
  if (length(first) %in% c(1, nrow(table))) {
    fail("Column ", quoted(names), " must make two groups or more, and fewer groups than rows.")
  }
  labels <- do.call(paste, c(lapply(names, function(name) cells(table, name)[first]), sep = ":"))
  list(labels = labels, index = match(key, key[first]))
}
group_labels <- function(groups) groups$labels
group_numbers <- function(groups) groups$index

# Settings: the values of the covariates at which the mean direction and spread are reported.

# A table of those combinations of the factors' levels that occur.
combinations <- function(table, names = NULL) {
  if (is.null(names)) return(data.frame(row.names = 1))
  distinct <- table[match(names, names(table))]
  codes <- unname(lapply(distinct, as.integer))
  sorted <- do.call(order, codes)
  setNames(distinct[sorted[!duplicated(do.call(paste, codes)[sorted])], , drop = FALSE], names)
}

hold <- function(settings, name, value) {
  setNames(cbind(settings, rep(value, nrow(settings))), c(names(settings), name))
}

average <- function(x, count = rep(1, length(x))) {
  centre <- weighted.mean(x, as.numeric(count))
  if (isTRUE(abs(centre) < 1e-9 * sd(x))) 0 else centre
}

# The cell nearest to the circular mean of the `phase`s or, if they have none, to the cycle's start.
typical_of_cycle <- function(table, name, phase, count = rep(1, length(phase))) {
  text <- cells(table, name)
  values <- parse_numbers(text)
  sorted <- order(round(phase %% (2 * pi), 9), values, text, method = "radix")
  centre <- sum(count * exp(1i * phase)) / sum(as.numeric(count))
  gaps <- abs(wrapped(phase - if (Mod(centre) > 1e-9) Arg(centre) else 0))[sorted]
  text[sorted][gaps < min(gaps) + 1e-9][1]
}

labels_of <- function(settings, names = NULL) {
  if (is.null(names)) return("typical group")
  do.call(paste, c(sep = ", ", lapply(names, function(name) {
    x <- level(settings, name)
    paste0(name, "=", if (is.numeric(x)) sprintf("%.6g", x) else as.character(x))
  })))
}
