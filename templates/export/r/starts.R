# A rough fit, for starting values and for checking the priors ------------------------------------

# The response as a list of matrices: unit vectors for each direction, then each linear variable.
response_parts <- function(data) {
  each <- function(name, as_part) {
    if (is.null(data[[name]])) return(list())
    x <- as.matrix(data[[name]])
    x[c(data[[paste0("has_", name)]]) == 0] <- NA
    lapply(seq_len(ncol(x)), function(j) columns(as_part(x[, j])))
  }
  c(if (!is.null(data[["direction"]])) list(data[["direction"]]),
    each("angle", function(x) columns(cos(x), sin(x))), each("y", identity),
    each("x", function(x) log(ifelse(x > 0, x, NA))))
}

# Rounded rows or axes as if they were exact directions. Axes get the ends that face alike.
as_exact <- function(data, axial = FALSE) {
  names(data) <- sub("^recorded_", "", names(data))
  if (!axial) return(data)
  u <- response_parts(data)[[1]]
  axis <- eigen(crossprod(u))$vectors[, 1]
  away <- c(u %*% axis) * sign(sum(axis) + 1e-9) < 0
  if (is.null(data[["angle"]])) data[["direction"]] <- u * (1 - 2 * away)
  else data[["angle"]] <- data[["angle"]] + pi * away
  data
}

# For fixed means: one law's data, whose angles are each row's error about its nearest mean. Any
# `free_means` are the best of many tries at random rows.
about_means <- function(data, axial = FALSE) {
  angle <- c(data[["angle"]])
  errors <- outer(angle, c(data[["fixed_value"]]), "-")
  if (!is.null(data[["fixed_mean"]])) errors <- errors - data[["fixed_mean"]]
  free <- c(data[["free"]])
  tries <- lapply(seq_len(if (length(free)) 100 else 1), function(try) {
    means <- angle[sample.int(length(angle), length(free))]
    errors[, free] <- outer(angle, means, "-")
    each <- wrapped((1 + axial) * errors) / (1 + axial)
    list(free_means = means, angle = each[cbind(seq_along(angle), max.col(-abs(each), "first"))])
  })
  best <- tries[[which.min(vapply(tries, function(own) sum(abs(own$angle)), 0))]]
  c(without(data, c("J", "angle")), best)
}

least_squares <- function(design, target, weight = 1) {
  qr.coef(qr(design * weight, tol = 1e-13), target * weight)
}

# The rows in place of their counts: each as often as it was observed, or in proportion if too many.
uncounted <- function(data) {
  if (is.null(data[["count"]])) return(data)
  count <- as.numeric(data[["count"]])
  rows <- rep(seq_along(count), ceiling(count * min(1, (5000 + 20 * length(count)) / sum(count))))
  by_row <- grep("^(direction|(has_)?(angle|x|y)|.*_design|.*_group)$", names(data))
  data[by_row] <- lapply(data[by_row], function(x) {
    if (is.matrix(x)) x[rows, , drop = FALSE] else x[rows]
  })
  without(data, "count")
}

# For each of a mixture's components, or for the one law: least squares on the design of mu.
rough_fits <- function(data) {
  data <- uncounted(data)
  parts <- response_parts(data)
  widths <- vapply(parts, ncol, 0)
  part <- rep(seq_along(parts), widths)
  points <- do.call(columns, parts)
  seen <- !is.na(points)
  sds <- apply(points, 2, sd, na.rm = TRUE)
  if (!isTRUE(all(tapply(sds, part, max) > 0))) fail("A column of the response does not vary.")
  points[!seen] <- colMeans(points, na.rm = TRUE)[col(points)[!seen]]
  is_linear <- widths[part] == 1
  unit <- ifelse(is_linear, sds, 1)
  cluster <- rep(1, nrow(points))
  if (!is.null(data[["J"]])) {
    cluster <- kmeans(scale(points, scale = unit * 2^(is_linear / 2)), data[["J"]], 30, 10)$cluster
  }
  design <- if (is.null(data[["mu_design"]])) matrix(1, nrow(points)) else data[["mu_design"]]
  lapply(seq_len(max(cluster)), function(j) {
    inside <- cluster == j
    target <- points
    target[!inside, ] <- rep(colMeans(points[inside, , drop = FALSE]), each = sum(!inside))
    fitted <- design %*% least_squares(design, target, ifelse(inside, 1, 0.01))
    fit <- list(design = design, fitted = fitted, part = part, is_linear = is_linear, unit = unit,
                seen = seen, share = mean(inside), used = seen & inside,
                residuals = points - fitted)
    c(fit, list(spread = spreads(fit, fit$residuals, ncol(design))))
  })
}
rough_fit <- function(data) rough_fits(data)[[1]]
copies <- function(rough, count) rep(list(rough), count)

# For each axis, the residuals' sd across its direction, or that of its linear variable.
spreads <- function(fit, residuals, unknowns) {
  variances <- colSums(residuals^2 * fit$used) / pmax(colSums(fit$used) - unknowns, 1)
  pooled <- ave(variances, fit$part, FUN = function(x) sum(x) / max(length(x) - 1, 1))
  pmax(sqrt(pooled), 1e-6 * fit$unit)
}

# For each direction and linear variable, the spread within groups in the `own` rows.
spreads_within <- function(data, fit, own = TRUE) {
  residuals <- fit$residuals * fit$used
  unknowns <- ncol(fit$design)
  for (group in data[grep("^mu_g[0-9]+_group$", names(data))]) {
    means <- rowsum(residuals, c(group)) / pmax(rowsum(fit$used + 0, c(group)), 1)
    residuals <- (residuals - means[c(group), , drop = FALSE]) * fit$used
    unknowns <- max(unknowns, max(group))
  }
  fit$used <- fit$used & own
  spreads(fit, residuals, unknowns * mean(own))[!duplicated(fit$part)]
}

# Those of all rows, in a mixture's tightest component; and of each level that can have its own.
spreads_by_level <- function(data) {
  fits <- rough_fits(data)
  found <- list(all = do.call(pmin, lapply(fits, spreads_within, data = data)))
  designs <- data[sort(grep("^(?!mu_)[^_]+_design$", names(data), perl = TRUE, value = TRUE))]
  if (length(fits) > 1 || length(designs) == 0) return(found)
  level <- do.call(paste, as.data.frame(signif(do.call(columns, designs), 6)))
  for (own in names(which(base::table(level) >= 20))) {
    found[[own]] <- spreads_within(data, fits[[1]], level == own)
  }
  found
}

# Warn if the table is unlike the exported one, and settings that follow that one are unchanged.
check_priors <- function(data, exported, labels, by_spread = NULL, by_centre = NULL) {
  remark <- function(names, ...) {
    names <- Filter(function(name) identical(c(data[[name]]), c(exported[[name]])), names)
    if (length(names)) {
      warning(..., " the exported table. Revisit ", paste(names, collapse = ", "),
              ": see Priors in README.md.", call. = FALSE, immediate. = TRUE)
    }
  }
  data <- uncounted(data)
  exported <- uncounted(exported)
  ours <- spreads_by_level(data)
  theirs <- spreads_by_level(exported)
  new <- response_parts(data)
  old <- response_parts(exported)
  is_linear <- vapply(new, ncol, 0) == 1
  for (j in seq_along(labels)) {
    shared <- intersect(names(ours), names(theirs))
    ratios <- vapply(shared, function(level) ours[[level]][j] / theirs[[level]][j], 0)
    worst <- which.max(abs(log(ratios)))
    if (abs(log(ratios[worst])) > log(2)) {
      remark(by_spread, "The spread of ", quoted(labels[j]), if (worst > 1) " in one level",
             sprintf(" is %.2g times that in", ratios[worst]))
    }
    shift <- sqrt(sum((colMeans(new[[j]], na.rm = TRUE) - colMeans(old[[j]], na.rm = TRUE))^2))
    limit <- if (is_linear[j]) 2 * sd(old[[j]], na.rm = TRUE) else if (any(is_linear)) Inf else 0.5
    if (shift > limit) remark(by_centre, "The mean of ", quoted(labels[j]), " is far from that in")
  }
}

# Starting values. Each call gives others, so that chains start apart.

# The entries of `x`, row by row, as an array of these sizes. With no sizes, one number.
shaped <- function(x, ...) {
  entries <- c(t(x))
  if (...length() == 0) entries else aperm(array(entries, rev(c(...))))
}
between <- function(low, high, ...) shaped(runif(prod(...), low, high), ...)
near <- function(x) x * exp(runif(length(x), -0.2, 0.2))
zeros <- numeric
identity_matrix <- function(size) diag(1, size)
from_odds <- function(odds, upper) upper * odds / (1 + odds)

# Coefficients that give about these values: off by twice their standard errors, if rows have `sd`.
near_fit <- function(design, values, sd) {
  least_squares(design, values + rnorm(length(values), 0, 2 * rep(sd, each = nrow(design))))
}

start_coefficients <- function(design, values) {
  near_fit(design, matrix(values, nrow(design), length(values), byrow = TRUE), 1)
}

# For a mean whose directions have lengths near 1; and for those directions alone.
start_unit_mean <- function(rough) {
  lengths <- sqrt(t(rowsum(t(rough$fitted^2), rough$part)))[, rough$part, drop = FALSE] + 1e-9
  lengths[, rough$is_linear] <- 1
  near_fit(rough$design, rough$fitted / lengths, rough$spread)
}
start_direction <- function(rough) start_unit_mean(rough)[, !rough$is_linear, drop = FALSE]

# The entries of a formula for Sigma that go with that mean: the sizes, and then zeros.
log_sizes <- function(rough, count) {
  c(log(rough$spread[!duplicated(rough$part)]), zeros(count))[seq_len(count)]
}

# For the mean of a normal vector, in which a direction's axes have an sd near 1.
normal_means <- function(rough) {
  sweep(rough$fitted, 2, ifelse(rough$is_linear, 1, rough$spread), "/")
}
start_mean <- function(rough) {
  near_fit(rough$design, normal_means(rough), ifelse(rough$is_linear, rough$spread, 1))
}

# A round cluster of axes as wide as the rows: Watson's vector, or Bingham's five numbers.
cluster_shape <- function(rough, count) {
  w <- colMeans(normal_means(rough)) / sqrt(2)
  if (count == 3) return(w)
  c((w[1]^2 - w[2]^2) / sqrt(2), sum(c(1, 1, -2) * w^2) / sqrt(6),
    sqrt(2) * w[c(1, 1, 2)] * w[c(2, 3, 3)])
}

concentrations <- function(rough) rough$spread[!rough$is_linear & !duplicated(rough$part)]^-2
linear_means <- function(rough) colMeans(rough$fitted)[rough$is_linear]
linear_sds <- function(rough) rough$spread[rough$is_linear]
start_unseen <- function(rough) as.array(normal_means(rough)[!rough$seen])
start_weights <- function(roughs, uniform = FALSE) {
  shares <- proportions(vapply(roughs, function(rough) rough$share, 0))
  as.array(proportions(near(c(shares, if (uniform) 0.25))))
}
start_free_means <- function(errors) {
  from_angles(columns(errors$free_means + runif(length(errors$free_means), -0.05, 0.05)))
}

# Those of each component against the last.
start_log_odds <- function(weights) c(log(weights[-length(weights)] / weights[length(weights)]))

# A transition matrix that stays about four times in five.
start_transitions <- function(count) proportions(near(1 + diag(4 * count - 5, count)), 1)

# A fifth of the prior's scale, for each term and axis of a group's effects.
start_group_sd <- function(scale, design = matrix(1)) {
  near(0.2 * outer(colMeans(design^2)^-0.5, c(scale)))
}

# A mixture's starts: those of each component as arrays, and then the `shared` ones.
mixture_start <- function(roughs, start_component, shared) {
  each <- lapply(roughs, start_component)
  stacked <- lapply(setNames(nm = names(each[[1]])), function(name) {
    entries <- do.call(rbind, lapply(each, function(own) c(own[[name]])))
    array(entries, c(length(each), dim(each[[1]][[name]])))
  })
  c(stacked, shared)
}

for_chains <- function(start, chains) {
  lapply(seq_len(chains), function(chain) Filter(length, start()))
}
