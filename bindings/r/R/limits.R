# The estimate and the two limits, each points by responses, on the scale of the linear predictor.
limits_at <- function(band, data, curve = 1) {
  estimate <- band$estimate
  rows <- band$quantity$rows(data, curve)
  centre <- rows %*% estimate$coefficients + if (band$quantity$is_mean) offset_at(band$model, data) else 0
  offsets <- claim_offsets(band, lengths_at(estimate, rows))
  limits <- lapply(offsets, function(offset) centre + sweep(offset + 0 * centre, 2, sqrt(colSums(estimate$sigma^2)), "*"))
  if (band$side != "both") limits[[if (band$side == "upper") 2 else 3]][] <- if (band$side == "upper") -Inf else Inf
  stats::setNames(limits, c("estimate", "lower", "upper"))
}

# In units of a response's spread. conftube.h gives the formulas.
claim_offsets <- function(band, d) {
  claim <- band$claim
  value <- band$critical$value
  df <- band$estimate$df
  if (claim$kind == 2) {
    z <- stats::qnorm(claim$at)
    theta <- sqrt(2 * pi / df) / beta(df / 2, 0.5)
    half <- value * sqrt(d^2 + z^2 * (theta^-2 - 1))
    level <- if (band$side == "both") (1 + band$level) / 2 else band$level
    factor <- function(z) suppressWarnings(stats::qt(level, df, z / d)) * d
    ends <- if (band$simultaneous) list(z / theta - half, z / theta + half) else list(-factor(-z), factor(z))
    return(c(list(z / theta * claim$is_percentile), ends))
  }
  half <- if (claim$kind == 0) {
    value * if (band$shape == "constant") 1 else sqrt(d^2 + if (is.null(band$future)) 0 else 1 / band$future)
  } else if (band$simultaneous) {
    value * .Call(c_radii, sqrt(nrow(band$estimate$root)) * d, claim$share)
  } else {
    vapply(d, tolerance_factor, 0, claim$share, df, band$level)
  }
  list(0, -half, half)
}

tolerance_factor <- function(d, share, df, level) {
  chance <- function(factor) {
    stats::integrate(function(z) {
      2 * stats::dnorm(z) * stats::pchisq(df * (.Call(c_radii, d * z, share) / factor)^2, df, lower.tail = FALSE)
    }, 0, 9, rel.tol = 1e-10)$value
  }
  exp(stats::uniroot(function(x) chance(exp(x)) - level, c(0, 2), extendInt = "upX", tol = 1e-11)$root)
}

# A link is undone for a mean, but not for a slope or a difference.
link_of <- function(band) {
  family <- band$estimate$family
  if (!band$quantity$is_mean || is.null(family) || family$link == "identity") {
    return(NULL)
  }
  family$rising <- family$linkfun(0.6) > family$linkfun(0.4)
  family
}

shown_limits <- function(band, data, curve = 1) {
  limits <- limits_at(band, data, curve)
  link <- link_of(band)
  if (is.null(link)) {
    return(limits)
  }
  positive <- link$link %in% c("inverse", "1/mu^2", "sqrt") # these end at zero
  shown <- lapply(limits, function(eta) replace(eta, TRUE, link$linkinv(if (positive) pmax(eta, 0) else eta)))
  if (link$rising) shown else stats::setNames(shown[c(1, 3, 2)], names(shown))
}

predict.conf_band <- function(object, newdata = object$points, ...) {
  model <- object$model
  domain <- object$domain
  offsets <- if (object$quantity$is_mean) unlist(lapply(model$atoms[attr(model$terms, "offset")], all.vars))
  if (is.null(newdata)) {
    if (length(offsets)) domain <- object$stated
    moving <- moving_in(domain)
    side <- max(2, floor(51^(1 / max(length(moving), 1)))) + if (is.null(domain$ellipsoid)) 0 else 2
    data <- grid_of(model, domain, sapply(moving, function(name) {
      ends <- view_of(model, domain, name)
      seq(ends[1], ends[2], length.out = side)
    }, simplify = FALSE))
    data <- data[is_inside(domain, data), , drop = FALSE]
  } else {
    data <- read_points(model, newdata, union(object$quantity$uses, offsets))
    outside <- which(!is_inside(domain, data))
    if (length(outside)) refuse("Row ", outside[1], " of newdata is outside the band's domain.")
  }
  responses <- colnames(object$estimate$coefficients)
  shown <- table_of(Map(as_stated, list(model), names(data), data), nrow(data))
  names(shown) <- names(data)
  do.call(rbind, lapply(seq_len(object$quantity$curves), function(curve) {
    limits <- lapply(shown_limits(object, data, curve), function(each) c(t(each)))
    table <- data.frame(shown[rep(seq_len(nrow(data)), each = length(responses)), , drop = FALSE], response = responses, limits, row.names = NULL, check.names = FALSE)
    if (is.null(object$quantity$names)) table else cbind(pair = object$quantity$names[curve], table)
  }))
}

as.data.frame.conf_band <- function(x, ...) predict(x)
