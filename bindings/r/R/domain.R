# From ranges of the user's variables to sets of rows of the design.

KINDS <- c(everywhere = 0L, box = 1L, ellipsoid = 2L, points = 3L, mesh = 4L)
MESH_SIDES <- c(2001, 151) # for one and for two moving covariates

atoms_of <- function(fit) as.list(attr(stats::delete.response(stats::terms(fit)), "variables"))[-1]

# The covariates as they were before any transform, for the rows of the fit.
covariates_of <- function(fit) {
  frame <- stats::model.frame(fit)
  model <- stats::terms(fit)
  found <- list()
  for (name in all.vars(stats::delete.response(model))) {
    value <- frame[[name]]
    if (is.null(value)) {
      data <- eval(fit$call$data, environment(model))
      value <- eval(as.name(name), data, environment(model))
      if (NROW(value) < nrow(frame)) next # a constant, such as a spline's knots
      rows <- if (is.data.frame(data)) rownames(data) else seq_len(NROW(value))
      if (is.null(dim(value))) value <- value[match(rownames(frame), rows)]
    }
    if (!is.null(dim(value)) || inherits(value, c("Date", "POSIXt"))) {
      refuse("The covariate '", name, "' must be a plain column of numbers, or a factor.")
    }
    found[[name]] <- value
  }
  found
}

design_rows <- function(fit, data) {
  model <- stats::delete.response(stats::terms(fit))
  frame <- stats::model.frame(model, data, na.action = stats::na.fail, xlev = fit$xlevels)
  stats::model.matrix(model, frame, contrasts.arg = fit$contrasts)
}

# Ranges for the numeric covariates, and levels for the others.
read_over <- function(fit, covariates, over) {
  observed <- identical(over, "observed")
  if (observed) over <- list()
  if (!is.null(over) && (!is.list(over) || length(over) != sum(nzchar(unique(names(over)))))) {
    refuse("over must be NULL, \"observed\", a named list of ranges, or a data frame of points.")
  }
  unknown <- setdiff(names(over), names(covariates))
  if (length(unknown)) refuse("There is no covariate '", unknown[1], "'. The covariates are ", toString(names(covariates)), ".")
  makers <- c("factor", "as.factor", "ordered", "relevel", "C")
  factored <- unlist(lapply(atoms_of(fit), function(atom) {
    while (is.call(atom) && deparse(atom[[1]])[1] %in% makers) {
      atom <- atom[[2]]
      if (is.name(atom)) return(as.character(atom))
    }
  }))
  scope <- list(ranges = list(), levels = list())
  for (name in names(covariates)) {
    values <- covariates[[name]]
    stated <- over[[name]]
    if (!is.numeric(values) || name %in% factored) {
      known <- sort(unique(values))
      if (!all(stated %in% known)) refuse("The levels of '", name, "' are ", toString(known), ".")
      scope$levels[[name]] <- if (is.null(stated)) known else known[known %in% stated]
    } else if (is.null(stated)) {
      scope$ranges[[name]] <- if (observed) range(values) else c(-Inf, Inf)
    } else if (!is.numeric(stated) || !length(stated) %in% 1:2 || anyNA(stated) || is.unsorted(stated)) {
      refuse("Give '", name, "' one value, or a range c(low, high) with the lower end first.")
    } else {
      scope$ranges[[name]] <- range(stated)
    }
  }
  scope
}

moving_in <- function(scope) names(Filter(function(ends) ends[1] < ends[2], scope$ranges))

# Is each row of the design an affine function of the moving covariates?
is_linear <- function(fit, moving) {
  atoms <- atoms_of(fit)
  moves <- vapply(atoms, function(atom) any(all.vars(atom) %in% moving), TRUE)
  holds <- attr(stats::delete.response(stats::terms(fit)), "factors") > 0
  all(vapply(atoms[moves], is.name, TRUE)) && all(colSums(holds[moves, , drop = FALSE]) <= 1)
}

grid_of <- function(scope, numbers) {
  values <- c(numbers, lapply(scope$ranges[setdiff(names(scope$ranges), names(numbers))], `[`, 1), scope$levels)
  if (prod(lengths(values)) > 2e6) refuse("The domain has too many combinations of levels. Pick some.")
  if (length(values)) expand.grid(values, stringsAsFactors = FALSE, KEEP.OUT.ATTRS = FALSE) else data.frame(row.names = 1)
}

# One piece for each combination of levels; NULL if some piece is neither a box nor a segment.
linear_pieces <- function(fit, scope, moving) {
  origins <- grid_of(scope, sapply(moving, function(name) 0, simplify = FALSE))
  ends <- do.call(cbind, scope$ranges[moving])
  pieces <- list()
  for (i in seq_len(nrow(origins))) {
    probes <- origins[rep(i, length(moving) + 1), , drop = FALSE]
    probes[moving] <- as.data.frame(rbind(0, diag(length(moving))))
    rows <- design_rows(fit, probes)
    steps <- sweep(rows[-1, , drop = FALSE], 2, rows[1, ])
    if (all(rowSums(steps != 0) == 1) && all(colSums(steps != 0) <= 1)) {
      box <- rbind(rows[1, ], rows[1, ])
      for (j in seq_along(moving)) box[, steps[j, ] != 0] <- sort(ends[, j] * sum(steps[j, ]))
      pieces[[i]] <- list(kind = "box", values = box)
    } else if (length(moving) == 1 && all(is.finite(ends))) {
      pieces[[i]] <- list(kind = "ellipsoid", values = rbind(rows[1, ] + mean(ends) * steps, diff(ends)[1] / 2 * steps))
    } else {
      return(NULL)
    }
  }
  pieces
}

# The pieces of the domain, and the number of mesh points on each side if there is a mesh.
domain_of <- function(fit, scope) {
  moving <- moving_in(scope)
  pieces <- if (length(moving) && is_linear(fit, moving)) linear_pieces(fit, scope, moving)
  if (!is.null(pieces)) {
    return(list(pieces = pieces))
  }
  if (length(moving) > length(MESH_SIDES) || !all(is.finite(unlist(scope$ranges)))) {
    refuse(
      "The formula ties its columns together, so this domain is not a box and needs a mesh. Give ",
      "finite ranges to at most two covariates and pin the rest, or use over = NULL, which is conservative."
    )
  }
  side <- MESH_SIDES[length(moving)]
  axes <- lapply(scope$ranges[moving], function(ends) seq(ends[1], ends[2], length.out = side))
  list(pieces = list(list(kind = "mesh", values = design_rows(fit, grid_of(scope, axes)))), mesh = side)
}
