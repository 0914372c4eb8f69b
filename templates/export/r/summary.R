# The summary -------------------------------------------------------------------------------------

# The start of the one-turn range that recorded angles are written in, in turns.
range_start <- function(turns) {
  turns <- turns[!is.na(turns)]
  if (all(turns >= 0)) 0 else if (max(turns) <= 0 && min(turns) < -0.501) -1 else -0.5
}

# Each row at the end that is nearer to the rows' principal axis, whose last component is positive.
at_one_end <- function(u) {
  axis <- eigen(crossprod(u))$vectors[, 1]
  u * ifelse(c(u %*% axis) * (if (axis[ncol(u)] < 0) -1 else 1) < 0, -1, 1)
}

# A row for each entry of a variable: its mean, central 95% interval, R-hat and effective draws.
#
# `indices` has the labels of each index. `convert` takes vectors along the last one to other
# coordinates. The other arguments have one value, or one for each place on the last index. Radians
# are shown in `units`, of which `period` make a turn. An angle that `goes_round` has a circular
# mean, in the range of its column of `like`, and an interval that runs through that mean. The
# draws of an `axial` vector are first brought to one end.
summary_of <- function(draws, name, indices = list(), convert = NULL, period = 2 * pi, units = "",
                       goes_round = FALSE, like = NULL, axial = FALSE) {
  x <- unclass(draws)[, , sub("[[].*", "", dimnames(draws)[[3]]) == name, drop = FALSE]
  sizes <- c(1, lengths(indices))
  last <- sizes[length(sizes)]
  for (first in seq_len(axial * prod(sizes) / last)) {
    own <- seq(first, dim(x)[3], by = prod(sizes) / last)
    x[, , own] <- at_one_end(matrix(x[, , own], ncol = length(own)))
  }
  if (!is.null(convert)) {
    converted <- convert(matrix(x, nrow = prod(dim(x)[1:2], sizes) / last))
    x <- array(converted, c(dim(x)[1:2], prod(sizes)))
  }
  stopifnot(dim(x)[3] == prod(sizes))
  labels <- do.call(paste, c(unname(expand.grid(indices)), sep = ", "))
  last_fastest <- c(aperm(array(seq_len(prod(sizes)), sizes)))
  do.call(rbind, lapply(last_fastest, function(entry) {
    place <- (entry - 1) %/% (prod(sizes) / last) + 1
    own <- function(values) rep_len(values, last)[place]
    y <- matrix(x[, , entry], dim(x)[1])
    centre <- mean(y)
    if (own(goes_round)) {
      lowest <- 2 * pi * range_start(like[, min(place, ncol(like))] / own(period))
      centre <- lowest + (atan2(mean(sin(y)), mean(cos(y))) - lowest) %% (2 * pi)
      y <- centre + wrapped(y - centre)
    }
    shown <- c(centre, quantile(y, c(0.025, 0.975), names = FALSE)) * own(period) / (2 * pi)
    varies <- diff(range(y)) > 1e-10 * max(abs(y))
    data.frame(
      variable = if (length(indices)) paste0(name, "[", labels[entry], "]") else name,
      mean = shown[1], lower = shown[2], upper = shown[3], units = own(units),
      r_hat = if (varies) posterior::rhat(y) else NA,
      ess = if (varies) round(suppressWarnings(posterior::ess_bulk(y))) else NA
    )
  }))
}

together <- rbind

# Print the results, and warn if they or the group `effects` cannot be trusted.
report <- function(results, divergences, effects = NULL) {
  shown <- results
  for (name in c("mean", "lower", "upper")) shown[[name]] <- sprintf("%.5g", results[[name]])
  shown$r_hat <- sprintf("%.3f", results$r_hat)
  aligned <- lapply(names(shown), function(name) {
    format(c(name, shown[[name]]), justify = if (name == "variable") "left" else "right")
  })
  writeLines(do.call(paste, c(aligned, sep = "  ")))
  r_hat <- max(results$r_hat, na.rm = TRUE)
  ess <- min(results$ess, na.rm = TRUE)
  cat(sprintf("Divergences: %d. Greatest R-hat: %.3f. Least ESS: %.0f.\n", divergences, r_hat, ess))
  doubts <- c(
    if (divergences > 0) "Some draws diverged: raise adapt_delta, or use tighter priors.",
    if (!is.finite(r_hat) || r_hat > 1.01) "R-hat is above 1.01: the chains disagree.",
    if (any(effects$r_hat > 1.1, na.rm = TRUE)) "The chains disagree about some groups' effects.",
    if (ess < 400) "The effective sample size is below 400: take more draws."
  )
  if (length(doubts)) {
    warning("Do not trust this fit yet. ", paste(doubts, collapse = " "), call. = FALSE)
  }
}
