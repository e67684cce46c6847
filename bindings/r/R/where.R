# The one covariate that moves, with `at` pinning any others.
line_of <- function(band, at) {
  domain <- if (length(moving_in(band$domain)) && !length(attr(band$model$terms, "offset"))) band$domain else band$stated
  if (!is.null(domain$points) || !is.null(domain$ellipsoid)) refuse("Intervals need ranges for their domain.")
  pinned <- read_over(band$model, if (length(at)) at, intersect(names(at), c(names(domain$ranges), names(domain$levels))))
  if (length(at) && !all(is_inside(shadow_of(domain, names(at)), grid_of(band$model, pinned, pinned$ranges)))) refuse("at is outside the band's domain.")
  domain$ranges[names(pinned$ranges)] <- pinned$ranges
  domain$levels[names(pinned$levels)] <- pinned$levels
  if (length(moving_in(domain)) != 1) refuse("Intervals run along exactly one numeric covariate. Pin the others with at.")
  domain
}

# A row of two ends for each interval in which the margin, a function of points, is positive.
intervals_of <- function(band, domain, curve, margin) {
  points <- pieces_of(band$model, domain, function(data, curve) data, 1)$rows
  pieces <- pieces_of(band$model, domain, searched_rows(band), curve)
  family <- list(band$estimate$root, 1, 1, FLAT, list(), curved_of(band$model, domain, pieces, TRUE))
  matrix(.Call(c_where, family, function(places) pmin(pmax(as.double(margin(points(places))), -1e300), 1e300)), ncol = 2, byrow = TRUE)
}

conf_where <- function(band, above = NULL, below = NULL, response = NULL, at = NULL) {
  if (!inherits(band, "conf_band")) refuse("band must come from conf_band() or its like.")
  if (is.null(c(above, below))) refuse("Give a limit: above, below, or both.")
  responses <- colnames(band$estimate$coefficients)
  j <- if (is.null(response) && length(responses) == 1) 1 else match(c(response, NA)[1], responses)
  if (is.na(j)) refuse("Name one of the responses: ", toString(responses), ".")
  if ((!is.null(above) && band$side == "upper") || (!is.null(below) && band$side == "lower")) refuse("The band has no limit on that side.")
  line <- line_of(band, at)
  name <- moving_in(line)
  cells <- grid_of(band$model, line)[names(line$levels)]
  found <- list()
  for (curve in seq_len(band$quantity$curves)) {
    for (i in seq_len(nrow(cells))) {
      line$levels <- as.list(cells[i, , drop = FALSE])
      ends <- intervals_of(band, line, curve + band$quantity$curves * (j - 1) * band$estimate$stacked, function(data) {
        limits <- shown_limits(band, data, curve)
        pmin(if (is.null(above)) Inf else limits$lower[, j] - one_number(above, "above"), if (is.null(below)) Inf else one_number(below, "below") - limits$upper[, j])
      })
      columns <- c(if (length(band$quantity$names)) list(pair = band$quantity$names[curve]), line$levels)
      columns <- c(lapply(columns, rep, nrow(ends)), list(lo = as_stated(band$model, name, ends[, 1]), hi = as_stated(band$model, name, ends[, 2])))
      found <- c(found, list(table_of(columns, nrow(ends))))
    }
  }
  do.call(rbind, found)
}

conf_calibrate <- function(fit, y, over = NULL, level = 0.95, future = 1, content = NULL, at = NULL, ...) {
  band <- if (is.null(content)) conf_band(fit, over, level, future = future, simultaneous = FALSE, ...) else tol_band(fit, over, content, level, ...)
  line <- line_of(band, at)
  if (any(lengths(line$levels) > 1) || band$estimate$stacked) refuse("A calibration needs one plain curve. Pin the factors with at.")
  name <- moving_in(line)
  sigma <- band$estimate$sigma
  y <- if (is.null(dim(y))) matrix(y, ncol = ncol(sigma), byrow = TRUE) else as.matrix(y)
  if (!is.numeric(y) || !all(is.finite(y)) || ncol(y) != ncol(sigma)) refuse("y needs a finite reading of each of the ", ncol(sigma), " response(s).")
  colnames(y) <- colnames(band$estimate$coefficients)
  link <- link_of(band)
  standards <- range(band$model$data[[name]])
  do.call(rbind, lapply(seq_len(nrow(y)), function(i) {
    reading <- if (is.null(link)) y[i, ] else link$linkfun(y[i, ])
    distance <- function(limits) sqrt(rowSums((sweep(limits$estimate, 2, reading) %*% solve(sigma))^2))
    ends <- intervals_of(band, line, 1, function(data) {
      limits <- limits_at(band, data)
      (limits$upper - limits$estimate)[, 1] / sqrt(sum(sigma[, 1]^2)) - distance(limits)
    })
    estimate <- vapply(seq_len(nrow(ends)), function(row) {
      near <- pmin(pmax(ends[row, ], standards[1] - 100 * diff(standards)), standards[2] + 100 * diff(standards))
      away <- function(x) distance(limits_at(band, grid_of(band$model, line, stats::setNames(list(near[1] + x), name))))
      best <- if (near[1] < near[2]) stats::optimize(away, near - near[1], tol = 1e-10 * diff(near))
      if (is.null(best) || (ncol(y) == 1 && best$objective > 1e-4)) NA else near[1] + best$minimum
    }, 0)
    flags <- cbind(
      "one of several pieces" = rep(nrow(ends) > 1, nrow(ends)), unbounded = is.infinite(rowSums(abs(ends))),
      "beyond the standards" = !is.na(estimate) & (estimate < standards[1] | estimate > standards[2])
    )
    note <- vapply(seq_len(nrow(ends)), function(row) paste(colnames(flags)[flags[row, ]], collapse = "; "), "")
    if (!nrow(ends)) {
      return(data.frame(y[i, , drop = FALSE], estimate = NA, lower = NA, upper = NA, note = "empty", check.names = FALSE))
    }
    data.frame(y[rep(i, nrow(ends)), , drop = FALSE], estimate, lower = ends[, 1], upper = ends[, 2], note, check.names = FALSE, row.names = NULL)
  }))
}
