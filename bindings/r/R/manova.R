exact_manova <- function(fit, type = 2, method = c("auto", "simulate"), seed = 0, idata = NULL, idesign = NULL, threads = NULL) {
  type <- whole(type, "type", 1, 3)
  options <- settings(method = match.arg(method), seed = seed, threads = threads)
  require_linear_fit(fit)
  model <- stats::terms(fit)
  x <- stats::model.matrix(fit)
  if (type == 3 && length(fit$contrasts)) {
    x <- stats::model.matrix(model, stats::model.frame(fit), lapply(fit$contrasts, function(old) "contr.sum"))
  }
  owner <- attr(x, "assign")
  labels <- attr(model, "term.labels")
  holds <- attr(model, "factors") > 0

  # The rows of L: the term's own, made orthogonal to those of the terms that it ignores.
  hypothesis <- function(term, solution) {
    ignored <- if (type == 3) {
      integer()
    } else if (type == 1 || term == 0) {
      which(owner > term)
    } else {
      which(owner %in% setdiff(which(colSums(holds[holds[, term], , drop = FALSE]) == sum(holds[, term])), term))
    }
    picks <- diag(ncol(x))[, c(ignored, which(owner == term)), drop = FALSE]
    if (!length(ignored)) {
      return(t(picks))
    }
    basis <- qr.Q(qr(backsolve(solution$factor, picks, transpose = TRUE), tol = 0))
    crossprod(basis[, -seq_along(ignored), drop = FALSE], solution$factor)
  }

  within <- within_terms(idata, idesign, NCOL(fit$coefficients))
  tables <- list()
  for (i in seq_along(within)) {
    name <- names(within)[i]
    # Each within term has a fit of its own, as there may be more cells than subjects.
    solution <- solution_of(fit, options, x, within[[i]])
    p <- ncol(solution$coefficients)
    for (term in c(if (any(owner == 0) && (nzchar(name) || !length(labels))) 0, seq_along(labels))) {
      label <- paste(c(labels[term], name[nzchar(name)]), collapse = ":")
      left <- hypothesis(term, solution)
      found <- four_tests(solution, left, diag(p), matrix(0, nrow(left), p), options)
      tables <- c(tables, list(cbind(term = if (nzchar(label)) label else "(Intercept)", found)))
    }
  }
  do.call(rbind, tables)
}

# The M of each within term. The one without a name is for the subjects' means.
within_terms <- function(idata, idesign, responses) {
  if (is.null(idata) && is.null(idesign)) {
    return(stats::setNames(list(NULL), ""))
  }
  if (!is.data.frame(idata) || nrow(idata) != responses || !inherits(idesign, "formula")) {
    refuse("idata must have a row for each of the ", responses, " responses, and idesign must be a formula in its columns.")
  }
  idata[] <- lapply(idata, factor)
  columns <- stats::model.matrix(idesign, idata, lapply(idata[all.vars(idesign)], function(column) "contr.sum"))
  owner <- attr(columns, "assign")
  if (any(abs(crossprod(columns)[outer(owner, owner, "!=")]) > 1e-8)) refuse("The within terms must be crossed and balanced.")
  parts <- lapply(unique(owner), function(term) columns[, owner == term, drop = FALSE])
  stats::setNames(parts, c("", attr(stats::terms(idesign), "term.labels"))[unique(owner) + 1])
}

four_tests <- function(solution, left, right, target, options) {
  found <- .Call(c_tests, solution, left + 0, right + 0, target + 0, options)
  data.frame(
    test = c("pillai", "wilks", "hotelling", "roy"), statistic = found[, 1], F = found[, 2], df1 = found[, 3], df2 = found[, 4],
    p_approx = found[, 5], p = found[, 6], method = c("exact", "approximate", "simulated")[found[, 7] + 1]
  )
}

exact_test <- function(fit, L, M = NULL, C = NULL, method = c("auto", "simulate"), seed = 0, threads = NULL) {
  options <- settings(method = match.arg(method), seed = seed, threads = threads)
  solution <- solution_of(fit, options)
  names <- rownames(solution$coefficients)
  if (is.character(L) && !all(L %in% names)) refuse("The coefficients are ", toString(names), ".")
  left <- if (is.character(L)) diag(length(names))[match(L, names), , drop = FALSE] else rbind(L)
  right <- if (is.null(M)) diag(ncol(solution$coefficients)) else cbind(M)
  if (!is.numeric(left) || !is.numeric(right) || !is.numeric(c(0, C))) refuse("L, M and C must hold numbers.")
  if (!length(C) %in% c(0, 1, nrow(left) * ncol(right))) refuse("C must be ", nrow(left), " by ", ncol(right), ".")
  four_tests(solution, left, right, matrix(if (is.null(C)) 0 else C, nrow(left), ncol(right)), options)
}
