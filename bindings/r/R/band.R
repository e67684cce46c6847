conf_band <- function(fit, over = NULL, level = 0.95, side = c("both", "lower", "upper"), future = NULL,
                      shape = c("hyperbolic", "constant"), method = c("auto", "exact", "simulate"),
                      tol = 1e-3, seed = 0, threads = NULL, critical = NULL, vcov = NULL, cluster = NULL,
                      average = NULL, simultaneous = TRUE) {
  model <- model_of(fit)
  make_band(
    fit, model, quantity_of(model, average = average), over, level, match.arg(side), future, match.arg(shape),
    match.arg(method), tol, seed, threads, critical, vcov, cluster, simultaneous
  )
}

conf_slope <- function(fit, x, over = NULL, average = NULL, ...) {
  if (!is.character(x) || length(x) != 1) refuse("x must be the name of one covariate.")
  model <- model_of(fit)
  make_band(fit, model, quantity_of(model, x, average), over, ...)
}

conf_compare <- function(fit, by, over = NULL, control = NULL, pairs = c("all", "successive"), slope = NULL, average = NULL, ...) {
  if (!is.character(by) || length(by) != 1) refuse("by must be the name of one factor.")
  model <- model_of(fit)
  require_covariates(model, by)
  levels <- sort(unique(model$data[[by]]))
  if (!by %in% model$factors && length(levels) > 2) refuse("'", by, "' is a number in this formula. Write factor(", by, ").")
  chosen <- if (match.arg(pairs) == "all") utils::combn(length(levels), 2) else rbind(seq_along(levels)[-1] - 1, seq_along(levels)[-1])
  if (!is.null(control)) {
    if (!isTRUE(control %in% levels)) refuse("The levels of '", by, "' are ", toString(levels), ".")
    chosen <- rbind(which(levels %in% control), which(!levels %in% control))
  }
  quantity <- quantity_of(model, slope, average, by, list(levels[chosen[1, ]], levels[chosen[2, ]]))
  quantity$names <- paste(levels[chosen[2, ]], "-", levels[chosen[1, ]])
  make_band(fit, model, quantity, over, ...)
}

tol_band <- function(fit, over = NULL, content = 0.9, level = 0.95, side = c("both", "lower", "upper"), percentile = NULL, ...) {
  side <- match.arg(side)
  share <- one_number(if (is.null(percentile)) content else percentile, "content")
  if (share <= 0 || share >= 1) refuse("A share must lie strictly between 0 and 1; got ", share, ".")
  claim <- list(kind = if (is.null(percentile) && side == "both") 1 else 2, share = share, is_percentile = !is.null(percentile))
  claim$at <- if (is.null(percentile) && side == "lower") 1 - share else share
  model <- model_of(fit)
  make_band(fit, model, quantity_of(model), over, level, side, ..., claim = claim)
}

# A claim's kind is as c_critical in glue.c has it.
make_band <- function(fit, model, quantity, over, level = 0.95, side = "both", future = NULL, shape = "hyperbolic",
                      method = "auto", tol = 1e-3, seed = 0, threads = NULL, critical = NULL, vcov = NULL,
                      cluster = NULL, simultaneous = TRUE, claim = list(kind = 0)) {
  options <- settings(level, tol, seed, threads, side, shape, method, future)
  estimate <- estimate_of(fit, vcov, cluster, options)
  responses <- if (estimate$stacked) 1 else ncol(estimate$coefficients)
  if (claim$kind > 0 || !is.null(future)) {
    if (!estimate$classical || !quantity$is_mean) refuse("A claim about new cases needs the mean of a plain lm.")
    if (!is.null(stats::model.weights(model$frame))) warning("The fit is weighted; a new case is taken to have weight 1.", call. = FALSE)
  }
  if (any(names(over) %in% quantity$hidden) && !is.data.frame(over)) refuse("Leave what is compared or averaged out of the domain.")
  stated <- read_over(model, over, if (is.data.frame(over)) quantity$uses else setdiff(names(model$data), quantity$hidden))
  domain <- shadow_of(stated, quantity$uses)
  if (!is.null(quantity$slope)) require_no_jump(model, stated, quantity$slope)
  band <- list(
    side = side, future = future, shape = shape, simultaneous = simultaneous, fit = fit, model = model, estimate = estimate,
    quantity = quantity, domain = domain, stated = stated, claim = claim, points = domain$points, excess = ""
  )
  whole <- isTRUE(domain$everywhere) && shape != "constant" && claim$kind != 1
  number <- if (claim$kind > 0) claim$at else if (is.null(critical)) 0 else one_number(critical, "critical")
  if (!is.null(critical) && (claim$kind > 0 || number <= 0)) refuse("critical must be positive, and is for confidence bands.")
  solve_with <- function(geometry) {
    family <- function(curves) c(list(estimate$root, estimate$df, responses), geometry(searched_rows(band), searched_curves(band, curves)))
    errors <- if (!quantity$is_mean) standardized_errors(estimate)
    statistics <- vapply(seq_len(quantity$curves * !quantity$is_mean), function(i) .Call(c_supremum, family(i), errors, options), 0)
    .Call(c_critical, family(seq_len(quantity$curves)), claim$kind, number, statistics, options)
  }
  spans <- function(rows, curves) list(FLAT, spans_of(model, rows, curves), NULL)
  found <- if (!simultaneous && quantity$is_mean) {
    c(NA, 0, level, 0)
  } else if (whole && quantity$is_mean && is.null(quantity$average)) {
    solve_with(spans)
  } else {
    tryCatch(solve_with(function(rows, curves) geometry_of(model, domain, rows, curves, whole)), error = function(e) {
      if (!grepl("too intricate", conditionMessage(e)) || shape == "constant") stop(e)
      band$excess <<- "it holds at every covariate value, as the formula is too intricate to search"
      solve_with(spans)
    })
  }
  if (!is.null(domain$ellipsoid) && found[4] > 0 && !nzchar(band$excess) && is_enclosed(band)) band$excess <- "it holds over the whole box around the ellipsoid"
  if (!simultaneous) found[1:4] <- if (claim$kind > 0) c(NA, 0, level, 0) else pointwise(estimate, responses, number, replace(options, 8, 0))
  band$critical <- list(value = found[1], stderr = found[2], method = if (found[4] > 0) "simulated" else "exact", draws = found[4])
  band$level <- found[3]
  if (!quantity$is_mean) band$p <- stats::setNames(found[-(1:4)], quantity$names)
  structure(band, class = "conf_band")
}

pointwise <- function(estimate, responses, given, options) {
  .Call(c_critical, list(matrix(1), estimate$df, responses, POINTS, list(matrix(1)), NULL), 0, given, numeric(), options)
}

shadow_of <- function(domain, names) {
  kept <- names(domain$ranges) %in% names
  if (!is.null(domain$ellipsoid) && !all(kept)) {
    own <- domain$ellipsoid[, kept, drop = FALSE]
    domain$ellipsoid <- if (sum(kept) > 1) rbind(own[1, ], chol(crossprod(own[-1, ])))
  }
  domain$ranges <- domain$ranges[kept]
  domain$levels <- domain$levels[names(domain$levels) %in% names]
  domain
}

is_enclosed <- function(band) {
  geometry <- geometry_of(band$model, band$domain, band$quantity$rows, 1, FALSE)
  !is.null(geometry[[3]]) && !nrow(geometry[[3]][[5]])
}

# Stacked responses are further curves, each in its own block of the coefficients.
searched_curves <- function(band, curves) {
  parts <- if (band$estimate$stacked) ncol(band$estimate$coefficients) else 1
  c(outer(curves, band$quantity$curves * (seq_len(parts) - 1), "+"))
}

searched_rows <- function(band) {
  count <- band$quantity$curves
  function(data, curve) {
    rows <- band$quantity$rows(data, (curve - 1) %% count + 1)
    if (!band$estimate$stacked) {
      return(rows)
    }
    do.call(cbind, lapply(seq_len(ncol(band$estimate$coefficients)), function(j) rows * ((curve - 1) %/% count + 1 == j)))
  }
}

standardized_errors <- function(estimate) {
  wanted <- if (estimate$stacked) matrix(estimate$coefficients) else estimate$coefficients %*% solve(estimate$sigma)
  sizes <- pmax(sqrt(rowSums(estimate$root^2)), 1e-300)
  parts <- svd(estimate$root / sizes)
  parts$v %*% (ifelse(parts$d > 1e-14 * parts$d[1], 1 / parts$d, 0) * crossprod(parts$u, wanted / sizes))
}

require_no_jump <- function(model, domain, name) {
  if (is.null(domain$ranges[[name]])) domain$ranges[[name]] <- range(model$data[[name]])
  for (at in breaks_of(model, domain, name)) {
    rows <- lapply(at + c(-1, 0, 1) * (1e-14 * abs(at) + 1e-200), function(x) {
      design_rows(model, grid_of(model, domain, stats::setNames(list(x), name)))
    })
    if (any(abs(rows[[1]] - rows[[2]]) + abs(rows[[3]] - rows[[2]]) > 1e-7 * (1 + abs(rows[[2]])), na.rm = TRUE)) {
      refuse("The formula jumps at ", name, " = ", format(at), ", and a jump has no slope. Keep the domain to one side of it.")
    }
  }
}
