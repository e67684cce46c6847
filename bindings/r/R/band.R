conf_band <- function(fit, over = NULL, level = 0.95, side = c("both", "lower", "upper"), future = NULL,
                      shape = c("hyperbolic", "constant"), method = c("auto", "exact", "simulate"),
                      tol = 1e-3, seed = 0, threads = NULL, critical = NULL) {
  side <- match.arg(side)
  options <- settings(level, tol, seed, threads, side, match.arg(shape), match.arg(method), future)
  solution <- solution_of(fit)
  covariates <- covariates_of(fit)
  points <- if (is.data.frame(over)) over[names(covariates)]
  scope <- read_over(fit, covariates, if (is.null(points)) over)
  domain <- if (is.null(over)) {
    intercept <- attr(stats::model.matrix(fit), "assign") == 0
    list(pieces = list(list(kind = "everywhere", values = t(intercept + 0))))
  } else if (!is.null(points)) {
    list(pieces = list(list(kind = "points", values = design_rows(fit, points))))
  } else {
    domain_of(fit, scope)
  }
  found <- .Call(
    c_critical, solution, KINDS[vapply(domain$pieces, `[[`, "", "kind")], lapply(domain$pieces, `[[`, "values"),
    if (!is.null(critical)) one_number(critical, "critical"), options
  )
  constant <- list(value = found[1], stderr = found[2], method = if (found[4] > 0) "simulated" else "exact", draws = found[4])
  structure(
    list(
      critical = constant, level = found[3], side = side, future = future, mesh = domain$mesh, fit = fit,
      solution = solution, covariates = covariates, scope = scope, points = points, options = options
    ),
    class = "conf_band"
  )
}

# A range, with the data's end for an infinite one.
view_of <- function(band, name) {
  ends <- band$scope$ranges[[name]]
  seen <- range(band$covariates[[name]])
  fallback <- c(min(seen[1], ends[2] - diff(seen)), max(seen[2], ends[1] + diff(seen)))
  ifelse(is.finite(ends), ends, fallback)
}

require_inside <- function(band, data) {
  inside <- rep(TRUE, nrow(data))
  if (!is.null(band$points)) inside <- do.call(paste, data) %in% do.call(paste, band$points)
  for (name in names(band$scope$levels)) inside <- inside & data[[name]] %in% band$scope$levels[[name]]
  for (name in names(band$scope$ranges)) {
    ends <- band$scope$ranges[[name]] + c(-1e-9, 1e-9) * diff(range(band$covariates[[name]]))
    inside <- inside & data[[name]] >= ends[1] & data[[name]] <= ends[2]
  }
  outside <- which(!inside %in% TRUE)
  if (length(outside)) refuse("Row ", outside[1], " of newdata is outside the band's domain.")
}

predict.conf_band <- function(object, newdata = object$points, ...) {
  if (is.null(newdata)) {
    moving <- moving_in(object$scope)
    side <- max(2, floor(51^(1 / max(length(moving), 1))))
    axes <- sapply(moving, function(name) {
      ends <- view_of(object, name)
      seq(ends[1], ends[2], length.out = side)
    }, simplify = FALSE)
    newdata <- grid_of(object$scope, axes)
  }
  lacking <- setdiff(names(object$covariates), names(newdata))
  if (length(lacking)) refuse("newdata needs a column for ", toString(lacking), ".")
  newdata <- as.data.frame(newdata, optional = TRUE)[names(object$covariates)]
  require_inside(object, newdata)
  limits <- .Call(c_limits, object$solution, design_rows(object$fit, newdata), object$critical$value, object$options)
  responses <- colnames(object$solution$coefficients)
  data.frame(
    newdata[rep(seq_len(nrow(newdata)), each = length(responses)), , drop = FALSE],
    response = responses, estimate = c(t(limits[[1]])), lower = c(t(limits[[2]])), upper = c(t(limits[[3]])),
    row.names = NULL, check.names = FALSE
  )
}

print.conf_band <- function(x, ...) {
  responses <- colnames(x$solution$coefficients)
  how <- if (x$critical$method == "exact") "exact" else sprintf("simulated, standard error %.2g", x$critical$stderr)
  cat(sprintf("Critical constant %.6g (%s)\n", x$critical$value, how))
  phrases <- c(
    vapply(names(x$scope$ranges), function(name) {
      ends <- x$scope$ranges[[name]]
      if (all(is.infinite(ends))) paste("every", name) else sprintf("%s from %g to %g", name, ends[1], ends[2])
    }, ""),
    vapply(names(x$scope$levels), function(name) paste(name, "=", paste(x$scope$levels[[name]], collapse = " or ")), "")
  )
  place <- if (!is.null(x$points)) "at the listed points" else if (length(phrases)) paste("for", toString(phrases)) else "everywhere"
  cat(strwrap(sprintf(
    "With %.4g%% confidence, the %s of %s lies %s this %s %s, all at once.", 100 * x$level,
    if (is.null(x$future)) "true mean" else sprintf("mean of %d new case(s)", as.integer(x$future)), toString(responses),
    c(both = "inside", lower = "above", upper = "below")[[x$side]], if (length(responses) > 1) "tube" else "band", place
  )), sep = "\n")
  if (length(x$mesh)) {
    cat(sprintf("The domain is curved: the constant is for a mesh of %d values of each covariate.\n", x$mesh))
  }
  invisible(x)
}

plot.conf_band <- function(x, ...) {
  moving <- moving_in(x$scope)
  if (!length(moving) || !is.null(x$points)) refuse("A plot needs a numeric covariate with a range.")
  along <- moving[1]
  ends <- view_of(x, along)
  axes <- sapply(moving, function(name) mean(view_of(x, name)), simplify = FALSE)
  axes[[along]] <- seq(ends[1], ends[2], length.out = 101)
  table <- predict(x, grid_of(x$scope, axes))
  groups <- if (length(x$scope$levels)) interaction(table[names(x$scope$levels)], drop = TRUE) else factor(character(nrow(table)))
  colours <- rep_len(grDevices::palette.colors(9, "Okabe-Ito")[c(6, 2, 4, 7, 8, 3)], nlevels(groups))
  responses <- colnames(x$solution$coefficients)
  observed <- as.matrix(stats::model.response(stats::model.frame(x$fit)))
  if (length(responses) > 1) {
    before <- graphics::par(mfrow = rev(grDevices::n2mfrow(length(responses))))
    on.exit(graphics::par(before))
  }
  for (j in seq_along(responses)) {
    own <- table$response == responses[j]
    look <- list(
      xlim = range(x$covariates[[along]], ends), xlab = along, ylab = responses[j], pch = 20, col = "grey30",
      ylim = range(observed[, j], unlist(table[own, c("lower", "upper")]), finite = TRUE)
    )
    look[names(list(...))] <- list(...)
    do.call(graphics::plot, c(list(x$covariates[[along]], observed[, j]), look))
    for (g in seq_len(nlevels(groups))) {
      line <- table[own & as.integer(groups) == g, ]
      edges <- c(line$lower, rev(line$upper))
      edges <- ifelse(is.finite(edges), edges, c(line$estimate, rev(line$estimate)))
      graphics::polygon(c(line[[along]], rev(line[[along]])), edges, col = grDevices::adjustcolor(colours[g], 0.25), border = NA)
      graphics::lines(line[[along]], line$estimate, col = colours[g], lwd = 2)
    }
    if (nlevels(groups) > 1) {
      graphics::legend("topright", levels(groups), col = colours, lwd = 2, bty = "n", title = toString(names(x$scope$levels)))
    }
  }
  invisible(x)
}
