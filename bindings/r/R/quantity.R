# A quantity: the `rows` of each of its curves at some points, and the covariates that it `uses`.

# By the chain rule. A basis such as bs() is smooth between its knots, and is differenced finely.
derivative <- function(node, name) {
  if (!name %in% all.vars(node)) {
    return(0)
  }
  if (is.name(node)) {
    return(1)
  }
  f <- called(node)
  a <- node[[2]]
  b <- if (length(node) > 2) node[[3]]
  da <- derivative(a, name)
  db <- derivative(b, name)
  if (f %in% c("<", ">", "<=", ">=", "==", "!=", "&", "|", "!", "%in%", "floor", "ceiling", "round", "sign")) {
    return(0)
  }
  if (f %in% c("pmax", "pmin") && length(node) == 3) {
    return(bquote(ifelse((.(a) >= .(b)) == .(f == "pmax"), .(da), .(db))))
  }
  if (f == "ifelse") {
    return(bquote(ifelse(.(a), .(db), .(derivative(node[[4]], name)))))
  }
  if (f == "^" && identical(db, 0)) {
    return(bquote(.(b) * .(a)^(.(b) - 1) * .(da)))
  }
  known <- switch(f,
    I = , "(" = , as.numeric = da, abs = bquote(ifelse(.(a) < 0, -1, 1) * .(da)),
    "+" = , "-" = if (is.null(b)) call(f, da) else call(f, da, db),
    "*" = bquote(.(da) * .(b) + .(a) * .(db)), "/" = bquote((.(da) - .(a) * .(db) / .(b)) / .(b))
  )
  if (!is.null(known)) {
    return(known)
  }
  if (name %in% all.vars(node[-2])) refuse("The slope of ", deparse(node)[1], " is not known.")
  node[[2]] <- quote(.u)
  outer <- tryCatch(stats::D(node, ".u"), error = function(e) bquote(.(differenced)(function(.u) .(node), .u)))
  bquote((function(.u) .(outer))(.(a)) * .(da))
}

differenced <- function(f, u) {
  h <- 1e-5 * pmax(abs(u), stats::median(abs(u), na.rm = TRUE), 1e-8)
  at <- function(steps) unclass(f(u + steps * h))
  (8 * (at(1) - at(-1)) - at(2) + at(-2)) / (12 * h)
}

# Rows are linear in each atom, so its part is the rows with its slope less those with zero.
slope_rows <- function(model, data, name) {
  values <- atoms_at(model, data)
  total <- 0 * assembled(model, values, nrow(data))
  for (i in seq_along(values)) {
    if (!name %in% all.vars(model$atoms[[i]]) || is.logical(values[[i]]) || length(model$levels[[i]])) next
    with <- function(value) assembled(model, replace(values, i, list(value)), nrow(data))
    slope <- atoms_at(model, data, function(atom) bquote(.(derivative(atom, name)) + 0 * as.numeric(.(as.name(name)))), i)[[1]]
    total <- total + with(slope) - with(0 * unclass(values[[i]]))
  }
  total
}

require_covariates <- function(model, names) {
  unknown <- setdiff(names, names(model$data))
  if (length(unknown)) refuse("There is no covariate '", unknown[1], "'. The covariates are ", toString(names(model$data)), ".")
}

# `pairs` has a column of two levels of `by` for each curve, the subtracted one first.
quantity_of <- function(model, slope = NULL, average = NULL, by = NULL, pairs = NULL) {
  require_covariates(model, c(slope, average, by))
  if (any(slope %in% model$factors)) refuse("'", slope, "' is a factor, which has no slope.")
  if (any(c(slope, by) %in% unlist(lapply(model$atoms[attr(model$terms, "offset")], all.vars)))) {
    refuse("An offset varies with what is compared or differentiated.")
  }
  plain <- function(data) if (is.null(slope)) design_rows(model, data) else slope_rows(model, data, slope)
  settings <- expand.grid(Map(
    function(name, values) if (name %in% model$factors) unique(values) else mean(values), average, model$data[average]
  ), stringsAsFactors = FALSE)
  averaged <- function(data) {
    if (is.null(average)) {
      return(plain(data))
    }
    each <- lapply(seq_len(nrow(settings)), function(i) plain(replace(data, average, settings[i, , drop = FALSE])))
    Reduce(`+`, each) / length(each)
  }
  member <- function(data, side, curve) averaged(replace(data, by, list(rep_len(pairs[[side]][curve], nrow(data)))))
  uses <- covariates_with(model, Filter(length, list(slope, by)))
  if (!length(uses) && length(c(slope, by))) refuse("No term gives the levels of '", by, "' slopes of their own in '", slope, "'.")
  bent <- !is.null(slope) && any(vapply(model$atoms, function(atom) is.call(atom) && slope %in% all.vars(atom), TRUE))
  list(
    rows = function(data, curve = 1) if (is.null(by)) averaged(data) else member(data, 2, curve) - member(data, 1, curve),
    curves = if (is.null(by)) 1 else length(pairs[[1]]), uses = setdiff(uses, c(average, by, if (!bent) slope)),
    slope = slope, average = average, by = by, is_mean = is.null(c(slope, by)), hidden = c(average, by)
  )
}
