# A domain: ranges for the numeric covariates and levels for the others; or an ellipsoid; or points.

as_number <- function(model, name, values) {
  template <- model$dates[[name]]
  if (is.character(values) && !is.null(template)) {
    values <- if ("Date" %in% template$class) as.Date(values) else as.POSIXct(values, tz = c(template$tzone, "")[1])
  }
  if (is.null(template)) values else as.numeric(values)
}

# `d$x` may be called x.
with_full_names <- function(model, given) {
  short <- match(names(given), sub(".*[$]", "", names(model$data)))
  known <- names(given) %in% names(model$data) | is.na(short)
  names(given)[!known] <- names(model$data)[short[!known]]
  given
}

read_points <- function(model, data, names) {
  data <- with_full_names(model, as.data.frame(data, optional = TRUE, stringsAsFactors = FALSE))
  lacking <- setdiff(names, names(data))
  if (length(lacking)) refuse("The points need a column for ", toString(lacking), ".")
  columns <- sapply(names, function(name) {
    own <- model$data[[name]]
    found <- if (name %in% model$factors) own[match(as.character(data[[name]]), as.character(own))] else as_number(model, name, data[[name]])
    if (anyNA(found)) refuse("'", name, "' is missing, or is not one of the fit's levels, at point ", which(is.na(found))[1], ".")
    found
  }, simplify = FALSE)
  table_of(columns, max(nrow(data), 1))
}

read_over <- function(model, over, names) {
  if (is.data.frame(over)) {
    return(list(points = read_points(model, over, names), ranges = list(), levels = list()))
  }
  domain <- list(ranges = list(), levels = list(), everywhere = is.null(over))
  observed <- identical(over, "observed")
  radius <- if (is.list(over) && identical(names(over), "ellipsoid") && is.null(model$data$ellipsoid)) one_number(over[[1]], "The radius")
  if (observed || !is.null(radius)) over <- list()
  if (!is.null(over) && (!is.list(over) || length(over) != sum(nzchar(unique(names(over)))))) {
    refuse("over must be NULL, \"observed\", a named list of ranges, list(ellipsoid = radius), or a data frame of points.")
  }
  if (length(over)) over <- with_full_names(model, over)
  require_covariates(model, names(over))
  for (name in names) {
    values <- model$data[[name]]
    stated <- as_number(model, name, over[[name]])
    if (name %in% model$factors) {
      known <- sort(unique(values))
      if (!all(stated %in% known)) refuse("The levels of '", name, "' are ", toString(known), ".")
      domain$levels[[name]] <- if (!length(stated)) known else known[known %in% stated]
    } else if (!length(stated)) {
      domain$ranges[[name]] <- if (observed) range(values) + 0 else c(-Inf, Inf)
    } else if (!is.numeric(stated) || length(stated) > 2 || anyNA(stated) || is.unsorted(stated)) {
      refuse("Give '", name, "' one value, or a range c(low, high) with the lower end first.")
    } else {
      domain$ranges[[name]] <- range(stated) + 0
    }
  }
  if (!is.null(radius)) domain <- with_ellipsoid(model, domain, radius)
  domain
}

# The covariance has divisor N, as in Python. Rows are the centre, then the semi-axes.
with_ellipsoid <- function(model, domain, radius) {
  if (!length(domain$ranges) || radius <= 0) refuse("An ellipsoid needs a numeric covariate and a positive radius.")
  weights <- stats::model.weights(model$frame)
  numbers <- as.matrix(model$data[names(domain$ranges)])
  moments <- stats::cov.wt(numbers, if (is.null(weights)) rep(1, nrow(numbers)) else weights, method = "ML")
  domain$ranges[] <- Map(function(center, reach) center + c(-1, 1) * reach, moments$center, radius * sqrt(diag(moments$cov)))
  if (ncol(numbers) > 1) domain[c("ellipsoid", "radius")] <- list(unname(rbind(moments$center, radius * chol(moments$cov))), radius)
  domain
}

moving_in <- function(domain) as.character(names(Filter(function(ends) ends[1] < ends[2], domain$ranges)))

spread_of <- function(values) c(Filter(function(x) x > 0, c(diff(range(values)), abs(values[1]))), 1)[[1]]

middle_of <- function(model, domain, name) min(max(mean(model$data[[name]]), domain$ranges[[name]][1]), domain$ranges[[name]][2])

# A range, with the data's end for an infinite one.
view_of <- function(model, domain, name) {
  ends <- domain$ranges[[name]]
  seen <- range(model$data[[name]])
  ifelse(is.finite(ends), ends, c(min(seen[1], ends[2] - diff(seen)), max(seen[2], ends[1] + diff(seen))))
}

# Every combination of these numbers and the levels. Other numbers stand at their middle.
grid_of <- function(model, domain, numbers = list()) {
  rest <- sapply(setdiff(names(domain$ranges), names(numbers)), function(name) middle_of(model, domain, name), simplify = FALSE)
  values <- c(numbers, rest, domain$levels)
  if (prod(lengths(values)) > 2e6) refuse("The domain has too many combinations of levels. Pick some.")
  if (length(values)) expand.grid(values, stringsAsFactors = FALSE, KEEP.OUT.ATTRS = FALSE) else table_of(list(), 1)
}

is_inside <- function(domain, data) {
  if (!is.null(domain$points)) {
    keys <- function(table) do.call(paste, c(list(character(nrow(table))), unname(table[names(domain$points)])))
    return(keys(data) %in% keys(domain$points))
  }
  inside <- rep(TRUE, nrow(data))
  for (name in names(domain$levels)) inside <- inside & data[[name]] %in% domain$levels[[name]]
  for (name in names(domain$ranges)) {
    ends <- domain$ranges[[name]] + c(-1e-12, 1e-12) * abs(domain$ranges[[name]])
    inside <- inside & data[[name]] >= ends[1] & data[[name]] <= ends[2]
  }
  if (!is.null(domain$ellipsoid)) {
    gaps <- t(as.matrix(data[names(domain$ranges)])) - domain$ellipsoid[1, ]
    inside <- inside & colSums(solve(t(domain$ellipsoid[-1, ]), gaps)^2) <= 1 + 1e-9
  }
  inside
}

domain_text <- function(model, domain) {
  if (!is.null(domain$points)) {
    return("at the listed points")
  }
  phrases <- vapply(names(domain$ranges), function(name) {
    ends <- domain$ranges[[name]]
    words <- vapply(ends, function(end) format(as_stated(model, name, end), digits = 6), "")
    if (all(is.infinite(ends))) paste("every", name) else paste(name, "from", words[1], "to", words[2])
  }, "")
  if (!is.null(domain$ellipsoid)) phrases <- paste(toString(names(phrases)), "within a Mahalanobis distance of", domain$radius)
  phrases <- c(phrases, vapply(names(domain$levels), function(name) paste(name, "=", paste(domain$levels[[name]], collapse = " or ")), ""))
  if (length(phrases)) paste("for", toString(phrases)) else "everywhere"
}
