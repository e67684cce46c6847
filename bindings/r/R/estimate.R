# An estimate: the error at a row x of coefficients is x root Z sigma, with Z standard normal.
# If it is `stacked`, each response has a block of the root's rows to itself.

SANDWICHES <- c("HC0", "HC1", "HC2", "HC3", "CR1", "CR2", "CR3")

is_linear_fit <- function(fit) class(fit)[1] %in% c("lm", "mlm", "aov", "maov", "manova")

require_linear_fit <- function(fit) {
  if (!is_linear_fit(fit)) refuse("The fit must come from lm(); got a ", class(fit)[1], ".")
}

# Refits an lm or mlm with the library's own least squares; to its responses times `right`, if given.
solution_of <- function(fit, options, x = stats::model.matrix(fit), right = NULL) {
  require_linear_fit(fit)
  frame <- stats::model.frame(fit)
  aliased <- rownames(as.matrix(fit$coefficients))[is.na(as.matrix(fit$coefficients)[, 1])]
  if (length(aliased)) refuse("The fit has aliased terms: ", toString(aliased), ". Drop them.")
  y <- as.matrix(stats::model.response(frame, "numeric"))
  if (!is.null(stats::model.offset(frame))) y <- y - stats::model.offset(frame)
  if (!is.null(right)) y <- y %*% right
  weights <- stats::model.weights(frame)
  used <- if (is.null(weights)) TRUE else weights > 0
  solution <- .Call(
    c_least_squares, x[used, , drop = FALSE], y[used, , drop = FALSE] + 0,
    if (!is.null(weights)) as.double(weights[used]), options
  )
  names(solution) <- c("coefficients", "factor", "error_factor", "df")
  responses <- if (ncol(y) == 1) names(frame)[1] else c(colnames(y), character(ncol(y)))[seq_len(ncol(y))]
  responses[responses == ""] <- paste0("y", which(responses == ""))
  dimnames(solution$coefficients) <- list(colnames(x), responses)
  if (solution$df < ncol(y)) {
    refuse(ncol(y), " response(s) need as many error degrees of freedom; this fit has ", solution$df, ".")
  }
  dependent <- responses[diag(solution$error_factor) == 0]
  if (length(dependent)) refuse(toString(dependent), " is constant or depends on the other responses.")
  solution
}

estimate_of <- function(fit, vcov, cluster, options) {
  x <- stats::model.matrix(fit)
  if (is_linear_fit(fit)) {
    solution <- solution_of(fit, options, x)
    estimate <- list(
      coefficients = solution$coefficients, root = backsolve(solution$factor, diag(ncol(x))),
      sigma = solution$error_factor / sqrt(solution$df), df = solution$df, classical = TRUE, stacked = FALSE
    )
    if (is.null(vcov) && is.null(cluster)) {
      return(estimate)
    }
  } else {
    estimate <- list(coefficients = coefficients_of(fit, colnames(x)), df = Inf)
    estimate$family <- tryCatch(stats::family(fit), error = function(e) NULL)
    if (inherits(fit, "glm") && !estimate$family$family %in% c("binomial", "poisson")) estimate$df <- fit$df.residual
    if (inherits(fit, "glm") && (!fit$converged || any(abs(fit$linear.predictors) > 18 & fit$weights < 1e-7))) {
      refuse("The fit has not converged, or some rows are predicted without error (separation). No band holds.")
    }
  }
  codes <- if (!is.null(cluster)) clusters_of(fit, cluster)
  covariance <- if (is.character(vcov) || (is.null(vcov) && !is.null(codes))) {
    sandwich_of(fit, x, if (is.null(vcov)) "CR3" else vcov, codes, options)
  } else {
    as.matrix(if (is.function(vcov)) vcov(fit) else if (is.null(vcov)) stats::vcov(fit) else vcov)
  }
  if (all(colnames(x) %in% rownames(covariance))) covariance <- covariance[colnames(x), colnames(x), drop = FALSE]
  size <- length(estimate$coefficients)
  if (!is.numeric(covariance) || any(dim(covariance) != size)) refuse("vcov must be a ", size, " by ", size, " matrix.")
  p <- ncol(estimate$coefficients)
  estimate[c("root", "sigma", "classical", "stacked")] <- list(.Call(c_root, unclass(covariance) + 0), diag(p), FALSE, p > 1)
  if (!is.null(codes)) estimate$df <- max(codes) - 1
  estimate
}

coefficients_of <- function(fit, columns) {
  found <- stats::coef(fit)
  if (!is.numeric(found) && requireNamespace("nlme", quietly = TRUE)) found <- nlme::fixef(fit)
  if (!is.numeric(found) || !setequal(names(found), columns)) {
    refuse("The coefficients of this ", class(fit)[1], " are not one for each column of its model matrix.")
  }
  if (anyNA(found)) refuse("The fit has aliased terms: ", toString(names(found)[is.na(found)]), ". Drop them.")
  matrix(found[columns], dimnames = list(columns, names(stats::model.frame(fit))[1]))
}

# A label for each row, a column's name, or a formula such as ~ subject.
clusters_of <- function(fit, cluster) {
  frame <- stats::model.frame(fit)
  if (inherits(cluster, "formula") || (is.character(cluster) && length(cluster) == 1)) {
    name <- if (is.character(cluster)) cluster else all.vars(cluster)
    cluster <- frame[[name]]
    if (is.null(cluster)) {
      data <- data_of(fit)
      model <- stats::terms(fit)
      response <- tryCatch(as.matrix(eval(model[[2]], data, environment(model)))[rows_of(frame, data), ], error = function(e) NULL)
      if (!isTRUE(all.equal(c(response), c(as.matrix(frame[[1]])), check.attributes = FALSE)) || is.null(data[[name]])) {
        refuse("'", name, "' is not in the data that the model was fitted to. Give cluster a label for each row.")
      }
      cluster <- data[[name]][rows_of(frame, data)]
    }
  }
  dropped <- attr(frame, "na.action")
  if (length(dropped) && length(cluster) == nrow(frame) + length(dropped)) cluster <- cluster[-dropped]
  if (length(cluster) != nrow(frame) || anyNA(cluster)) refuse("cluster needs a label for each of the ", nrow(frame), " rows.")
  match(cluster, unique(cluster))
}

sandwich_of <- function(fit, x, kind, codes, options) {
  if (!inherits(fit, "lm")) refuse("A sandwich by name needs an lm or a glm. Give vcov as a matrix.")
  if (length(kind) != 1 || !kind %in% SANDWICHES) refuse("vcov must be a matrix, a function, or one of ", toString(SANDWICHES), ".")
  if (startsWith(kind, "CR") == is.null(codes)) refuse("The CR kinds go with cluster, and the HC kinds without it.")
  roots <- if (is.null(fit$weights)) rep(1, nrow(x)) else sqrt(fit$weights)
  used <- roots > 0
  .Call(
    c_sandwich, (roots * x)[used, , drop = FALSE], (roots * as.matrix(fit$residuals))[used, , drop = FALSE],
    if (!is.null(codes)) match(codes[used], unique(codes[used])), match(kind, SANDWICHES) - 1, options
  )
}

# Points by responses: times the responses' spreads, the standard errors.
lengths_at <- function(estimate, rows) {
  k <- ncol(rows)
  matrix(vapply(seq_len(ncol(estimate$coefficients)), function(j) {
    sqrt(rowSums((rows %*% estimate$root[seq_len(k) + k * (j - 1) * estimate$stacked, , drop = FALSE])^2))
  }, numeric(nrow(rows))), nrow(rows))
}
