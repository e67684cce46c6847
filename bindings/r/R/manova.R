exact_manova <- function(fit, type = 2, method = c("auto", "simulate"), seed = 0) {
  type <- whole(type, "type", 1, 3)
  options <- settings(method = match.arg(method), seed = seed)
  solution <- solution_of(fit)
  model <- stats::terms(fit)
  x <- stats::model.matrix(fit)
  if (type == 3 && length(fit$contrasts)) {
    x <- stats::model.matrix(model, stats::model.frame(fit), lapply(fit$contrasts, function(old) "contr.sum"))
    solution <- solution_of(fit, x)
  }
  owner <- attr(x, "assign")
  labels <- attr(model, "term.labels")
  holds <- attr(model, "factors") > 0

  # The rows of L: the term's own, made orthogonal to those of the terms that it ignores.
  hypothesis <- function(term) {
    ignored <- if (term == 0 || type == 3) {
      integer()
    } else if (type == 1) {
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

  tables <- lapply(if (length(labels)) seq_along(labels) else 0, function(term) {
    found <- .Call(c_tests, solution, hypothesis(term), options)
    data.frame(
      term = c("(Intercept)", labels)[term + 1], test = c("pillai", "wilks", "hotelling", "roy"),
      statistic = found[, 1], F = found[, 2], df1 = found[, 3], df2 = found[, 4],
      p_approx = found[, 5], p = found[, 6],
      method = c("exact", "approximate", "simulated")[found[, 7] + 1]
    )
  })
  do.call(rbind, tables)
}
