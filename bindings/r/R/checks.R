refuse <- function(...) stop(..., call. = FALSE)

one_number <- function(value, name) {
  if (!is.numeric(value) || length(value) != 1 || is.na(value)) refuse(name, " must be one number.")
  as.double(value)
}

whole <- function(value, name, least = 1, most = .Machine$integer.max) {
  if (one_number(value, name) != round(value) || value < least || value > most) {
    refuse(name, " must be a whole number from ", least, " to ", most, "; got ", value, ".")
  }
  as.double(value)
}

code_of <- function(value, choices) match(match.arg(value, choices), choices) - 1

# In the order that read_options in glue.c expects.
settings <- function(level = 0.95, tol = 1e-3, seed = 0, threads = NULL, side = "both",
                     shape = "hyperbolic", method = "auto", future = NULL) {
  c(
    one_number(level, "level"), one_number(tol, "tol"), whole(seed, "seed", 0, 2^53),
    if (is.null(threads)) 0 else whole(threads, "threads"),
    code_of(side, c("both", "lower", "upper")), code_of(shape, c("hyperbolic", "constant")),
    code_of(method, c("auto", "exact", "simulate")),
    if (is.null(future)) 0 else whole(future, "future")
  )
}

# Refits an lm or mlm with the library's own least squares.
solution_of <- function(fit, x = stats::model.matrix(fit)) {
  if (!class(fit)[1] %in% c("lm", "mlm", "aov", "maov", "manova")) {
    refuse("The fit must come from lm(); got a ", class(fit)[1], ".")
  }
  frame <- stats::model.frame(fit)
  if (!is.null(stats::model.offset(frame))) {
    refuse("Offsets are not supported. Subtract the offset from the response.")
  }
  aliased <- rownames(as.matrix(fit$coefficients))[is.na(as.matrix(fit$coefficients)[, 1])]
  if (length(aliased)) refuse("The fit has aliased terms: ", toString(aliased), ". Drop them.")
  y <- as.matrix(stats::model.response(frame, "numeric"))
  weights <- stats::model.weights(frame)
  used <- if (is.null(weights)) TRUE else weights > 0
  solution <- .Call(
    c_least_squares, x[used, , drop = FALSE], y[used, , drop = FALSE] + 0,
    if (!is.null(weights)) as.double(weights[used])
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
