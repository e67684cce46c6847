# A model: the covariates as they were before any transform, and how they become rows.

data_of <- function(fit) {
  kept <- if (inherits(fit, "glm") && is.data.frame(fit$data)) fit$data
  if (!is.null(kept)) kept else tryCatch(eval(stats::getCall(fit)$data, environment(stats::terms(fit))), error = function(e) NULL)
}

rows_of <- function(frame, data) {
  if (is.data.frame(data)) match(rownames(frame), rownames(data)) else suppressWarnings(as.integer(rownames(frame)))
}

called <- function(node) if (is.call(node)) sub(".*::", "", deparse(node[[1]])[1]) else ""

mapped <- function(node, change) {
  for (i in seq_along(node)[-1]) if (!identical(node[[i]], quote(expr = ))) node[i] <- list(change(node[[i]]))
  node
}

# d$x becomes the one name `d$x`.
as_names <- function(node) {
  if (called(node) %in% c("$", "[[")) as.name(deparse(node)) else if (is.call(node)) mapped(node, as_names) else node
}

# The covariate inside a term, from the term's values; NULL if it cannot be undone.
undone <- function(node, value) {
  if (is.name(node)) {
    return(stats::setNames(list(value), as.character(node)))
  }
  if (length(node) < 2) {
    return(NULL)
  }
  name <- called(node)
  constant <- if (length(node) == 3 && is.numeric(node[[3]])) node[[3]]
  inner <- if (name %in% c("factor", "as.factor", "ordered", "relevel", "C") && is.null(node$labels)) {
    utils::type.convert(as.character(value), as.is = TRUE)
  } else if (name == "poly" && !is.null(node$coefs$alpha)) {
    value[, 1] * sqrt(node$coefs$norm2[3]) + node$coefs$alpha[1]
  } else if (name == "scale" && is.numeric(node$center) && is.numeric(node$scale)) {
    value[, 1] * node$scale + node$center
  } else if (name == "poly") {
    value[, 1]
  } else if (!is.null(constant)) {
    switch(name, "+" = value - constant, "-" = value + constant, "*" = value / constant, "/" = value * constant)
  } else if (length(node) == 2) {
    switch(name, I = , "(" = , offset = unclass(value), log = exp(value), log10 = 10^value, log2 = 2^value, log1p = expm1(value), sqrt = value^2, exp = log(value))
  }
  if (!is.null(inner)) undone(node[[2]], if (is.double(inner)) signif(inner, 13) else inner)
}

# Whatever does not give a value for each row, such as mean(wt), keeps the data's value.
frozen <- function(node, data, env) {
  if (!is.language(node) || (is.name(node) && as.character(node) %in% names(data))) {
    return(node)
  }
  value <- suppressWarnings(eval(node, data, env))
  if (NROW(value) != NROW(data[[1]]) || !any(all.vars(node) %in% names(data))) value else mapped(node, function(part) frozen(part, data, env))
}

# The fit's own frame comes first. What is looked up is believed only if it gives the fit's rows.
model_of <- function(fit) {
  terms <- stats::delete.response(stats::terms(fit))
  frame <- stats::model.frame(fit)
  x <- stats::model.matrix(fit)
  if (!is.null(frame[["(offset)"]])) refuse("Put the offset in the formula, as offset(...), and fit again.")
  stated <- attr(terms, "predvars")
  atoms <- lapply(as.list(if (is.null(stated)) attr(terms, "variables") else stated)[-1], as_names)
  labels <- vapply(as.list(attr(terms, "variables"))[-1], function(atom) {
    paste(deparse(atom, width.cutoff = 500L, backtick = is.call(atom)), collapse = " ")
  }, "")
  model <- list(
    terms = terms, labels = labels, env = environment(terms), contrasts = attr(x, "contrasts"), frame = frame,
    levels = lapply(frame[labels], function(v) if (is.factor(v) || is.character(v)) levels(as.factor(v)))
  )
  own <- do.call(c, Map(undone, atoms, frame[labels])[order(!vapply(atoms, is.name, TRUE))])
  looked_up <- function() {
    data <- data_of(fit)
    values <- sapply(unique(unlist(lapply(atoms, all.vars))), function(name) {
      eval(if (grepl("[$[]", name) && !name %in% names(data)) str2lang(name) else as.name(name), data, model$env)
    }, simplify = FALSE)
    list(Filter(function(value) is.atomic(value) && NROW(value) >= nrow(frame), values), rows_of(frame, data))
  }
  for (source in list(function() list(own[!duplicated(names(own))], seq_len(nrow(frame))), looked_up)) {
    found <- tryCatch(do.call(checked_model, c(list(model, atoms, x), source())), error = function(e) NULL)
    if (!is.null(found)) {
      return(found)
    }
  }
  refuse(
    "The model's rows cannot be rebuilt from its covariates. Either its data are gone or have changed, or a term ",
    "depends on its whole column, as rank(x) and cut(x, 3) do, or a covariate is a matrix. Put that term in the data as a column."
  )
}

checked_model <- function(model, atoms, x, whole, rows) {
  stopifnot(vapply(whole, function(value) is.null(dim(value)), TRUE))
  model$atoms <- lapply(atoms, frozen, whole, model$env)
  makers <- c("factor", "as.factor", "ordered", "relevel", "C")
  factored <- unlist(lapply(atoms, function(atom) {
    while (called(atom) %in% makers) if (is.name(atom <- atom[[2]])) return(as.character(atom))
  }))
  data <- lapply(whole, `[`, rows)
  model$dates <- lapply(Filter(function(v) inherits(v, c("Date", "POSIXct")), data), attributes)
  for (name in names(model$dates)) data[[name]] <- as.numeric(data[[name]])
  model$data <- table_of(data, nrow(x))
  model$factors <- names(data)[!vapply(data, is.numeric, TRUE) | names(data) %in% factored]
  # A row of every level goes with each evaluation, as relevel() needs.
  model$anchors <- unique(c(1, unlist(lapply(data[model$factors], function(v) which(!duplicated(v))))))
  count <- nrow(x)
  slack <- 1e-8 * apply(abs(x), 2, max)
  for (some in list(seq_len(count), count, ceiling(count * c(0.3, 0.6)), ceiling(count * c(0.45, 0.8, 0.15)))) {
    stopifnot(t(abs(design_rows(model, model$data[some, , drop = FALSE]) - x[some, , drop = FALSE])) <= slack)
  }
  known <- stats::model.offset(model$frame)
  if (!is.null(known)) stopifnot(abs(offset_at(model, model$data) - known) <= 1e-8 * max(abs(known)))
  model
}

table_of <- function(columns, count) structure(as.list(columns), class = "data.frame", row.names = c(NA, -count))

as_stated <- function(model, name, values) {
  if (name %in% names(model$dates)) attributes(values) <- model$dates[[name]]
  values
}

# The values of each atom, or of what `change` makes of it.
atoms_at <- function(model, data, change = identity, which = seq_along(model$atoms)) {
  count <- nrow(data)
  both <- sapply(names(model$data), function(name) {
    as_stated(model, name, model$data[[name]][c(model$anchors, rep(1, count))])
  }, simplify = FALSE)
  own <- length(model$anchors) + seq_len(count)
  for (name in intersect(names(data), names(both))) both[[name]][own] <- as_stated(model, name, data[[name]])
  lapply(model$atoms[which], function(atom) {
    value <- suppressWarnings(eval(change(atom), both, model$env))
    if (is.null(dim(value))) value[own] else value[own, , drop = FALSE]
  })
}

assembled <- function(model, values, count) {
  for (i in which(lengths(model$levels) > 0)) {
    values[[i]] <- factor(as.character(values[[i]]), model$levels[[i]])
  }
  frame <- table_of(stats::setNames(values, model$labels), count)
  attr(frame, "terms") <- model$terms
  unname(stats::model.matrix(model$terms, frame, contrasts.arg = model$contrasts))[, , drop = FALSE]
}

design_rows <- function(model, data) assembled(model, atoms_at(model, data), nrow(data))

offset_at <- function(model, data) Reduce(`+`, atoms_at(model, data, which = as.integer(attr(model$terms, "offset"))), 0)

# The covariates of the terms that hold any of `names`; by default, of all terms.
covariates_with <- function(model, names = NULL) {
  inside <- lapply(model$atoms, all.vars)
  holds <- attr(model$terms, "factors") > 0
  terms <- if (length(holds)) lapply(seq_len(ncol(holds)), function(j) unique(unlist(inside[holds[, j]])))
  for (set in names) terms <- Filter(function(term) any(set %in% term), terms)
  intersect(names(model$data), unlist(terms))
}
