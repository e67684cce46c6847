# A quantity over a domain, as the core takes it: flat pieces, or ranges with a way to get rows.

ELLIPSOID <- 2
POINTS <- 3
FLAT <- 5

# Expressions that change their value exactly where the formula jumps or bends.
switches_in <- function(node) {
  if (!is.call(node)) {
    return(list())
  }
  f <- called(node)
  parts <- as.list(node)[-1]
  own <- if (f %in% c("<", ">", "<=", ">=", "==", "!=", "pmax", "pmin")) {
    utils::combn(parts, 2, function(pair) bquote((.(pair[[1]]) > .(pair[[2]])) - (.(pair[[1]]) < .(pair[[2]]))), FALSE)
  } else if (f %in% c("abs", "sign")) {
    list(call("sign", parts[[1]]))
  } else if (f == "%in%") {
    lapply(parts[[2]], function(value) bquote(sign(.(parts[[1]]) - .(value))))
  } else if (f == "%%") {
    list(call("%/%", parts[[1]], parts[[2]]))
  } else if (f %in% c("floor", "ceiling", "round", "trunc", "cut", "findInterval", "%/%", "as.integer")) {
    list(node)
  }
  c(own, do.call(c, lapply(parts, switches_in)))
}

too_intricate <- function() refuse("The rows are too intricate to search.")

# To the last digit.
breaks_of <- function(model, domain, name) {
  found <- numeric()
  ends <- domain$ranges[[name]]
  for (rule in do.call(c, lapply(model$atoms, switches_in))) {
    others <- setdiff(all.vars(rule), name)
    if (!name %in% all.vars(rule)) next
    if (any(others %in% c(moving_in(domain), names(domain$levels)))) too_intricate()
    values <- model$data[[name]]
    far <- mean(values) + spread_of(values) * sinh(seq(-20, 20, length.out = 801))
    view <- view_of(model, domain, name)
    mesh <- c(ends, far, seq(view[1], view[2], length.out = 513), unique(values), -1e-300, 0, 1e-300)
    mesh <- sort(unique(mesh[is.finite(mesh) & mesh >= ends[1] & mesh <= ends[2]]))
    repeat {
      at <- grid_of(model, domain["ranges"], stats::setNames(list(mesh), name))
      state <- as.numeric(atoms_at(model, at, function(atom) rule, 1)[[1]])
      cells <- which(diff(ifelse(is.na(state), 0.5, state)) != 0)
      if (length(cells) > 5000) too_intricate()
      low <- mesh[cells]
      high <- mesh[cells + 1]
      wide <- (low + high) / 2 > low & (low + high) / 2 < high & high - low > 1e-300
      if (!any(wide)) break
      mesh <- sort(unique(c(low, high, low[wide] + outer((high - low)[wide], 1:31 / 32))))
    }
    found <- c(found, ifelse(nchar(sprintf("%.17g", low)) <= nchar(sprintf("%.17g", high)), low, high))
  }
  sort(unique(found))
}

# Rows at places, each of which is the moving covariates' values and then a piece, from 0.
pieces_of <- function(model, domain, rows, curves) {
  cells <- grid_of(model, domain)
  moving <- moving_in(domain)
  list(count = nrow(cells) * length(curves), rows = function(places) {
    piece <- places[, ncol(places)]
    data <- table_of(lapply(cells, `[`, piece %% nrow(cells) + 1), nrow(places))
    for (j in seq_along(moving)) data[[moving[j]]] <- places[, j]
    rows(data, curves[piece %/% nrow(cells) + 1])
  })
}

curved_of <- function(model, domain, pieces, every_value = FALSE) {
  moving <- moving_in(domain)
  axes <- lapply(moving, function(name) {
    seen <- sort(unique(model$data[[name]])) + 0
    hints <- seen[unique(round(seq(1, length(seen), length.out = if (every_value || length(moving) == 1) 2000 else 17)))]
    list(c(domain$ranges[[name]], mean(seen), spread_of(seen)), breaks_of(model, domain, name), hints)
  })
  some <- unique(round(seq(1, nrow(model$data), length.out = 1000)))
  smooth <- !length(unlist(lapply(axes, `[[`, 2))) && length(moving) <= 3
  ellipsoid <- if (smooth && !is.null(domain$ellipsoid)) domain$ellipsoid else matrix(0, 0, length(moving))
  list(axes, pieces$count, pieces$rows, as.matrix(model$data[some, moving, drop = FALSE]) + 0, ellipsoid)
}

# For each piece, its row at the middle and its steps; NULL unless those give the rows everywhere tried.
straight_pieces <- function(model, domain, pieces) {
  moving <- moving_in(domain)
  m <- length(moving)
  origin <- if (is.null(domain$ellipsoid)) vapply(moving, function(name) middle_of(model, domain, name), 0) else domain$ellipsoid[1, ]
  views <- vapply(moving, function(name) view_of(model, domain, name), c(0, 0))
  steps <- ifelse(origin - views[1, ] > views[2, ] - origin, views[1, ], views[2, ]) - origin
  some <- unique(round(seq(1, nrow(model$data), length.out = min(nrow(model$data), 2e5 %/% pieces$count + 20))))
  tried <- vapply(seq_len(m), function(j) {
    ends <- domain$ranges[[j_name <- moving[j]]]
    share <- (seq_len(60) * sqrt(j + 1.3)) %% 1
    wanted <- c(model$data[[j_name]][some], views[1, j] + diff(views[, j]) * c(share, 1e3 * (share - 0.5)))
    pmin(pmax(wanted, ends[1]), ends[2]) - origin[j]
  }, numeric(length(some) + 120))
  gaps <- rbind(0, diag(steps, m), tried)
  found <- list()
  for (piece in seq_len(pieces$count)) {
    rows <- pieces$rows(cbind(sweep(gaps, 2, origin, "+"), piece - 1))
    along <- sweep(rows[1 + seq_len(m), , drop = FALSE], 2, rows[1, ]) / steps
    sizes <- sweep(abs(gaps) %*% abs(along), 2, abs(rows[1, ]) + max(abs(rows[seq_len(m + 1), ])) * 1e-3, "+")
    if (!isTRUE(all(abs(sweep(rows - gaps %*% along, 2, rows[1, ])) <= 1e-8 * sizes))) {
      return(NULL)
    }
    found[[piece]] <- if (is.null(domain$ellipsoid)) {
      cbind(rbind(rows[1, ], along), rbind(0, do.call(rbind, domain$ranges[moving]) - origin))
    } else {
      rbind(rows[1, ], domain$ellipsoid[-1, ] %*% along)
    }
  }
  found
}

# The flat that each curve's rows span over the data, which holds them at every covariate value.
spans_of <- function(model, rows, curves) {
  lapply(curves, function(curve) {
    found <- rows(model$data, curve)
    found <- found[is.finite(rowSums(found)), , drop = FALSE]
    sizes <- pmax(apply(abs(found), 2, max), 1e-300)
    parts <- svd(sweep(sweep(found, 2, colMeans(found)), 2, sizes, "/"), 0)
    along <- t(parts$v[, parts$d > 1e-11 * sqrt(nrow(found)), drop = FALSE] * sizes)
    cbind(rbind(colMeans(found), along, 0), c(0, rep(-Inf, nrow(along)), 0), c(0, rep(Inf, nrow(along)), 0))
  })
}

# The kind of the flat domains, their values, and the curved one. `whole` allows the span of the rows.
geometry_of <- function(model, domain, rows, curves, whole) {
  if (!is.null(domain$points) || !length(moving_in(domain))) {
    points <- if (is.null(domain$points)) grid_of(model, domain) else domain$points
    return(list(POINTS, lapply(curves, function(curve) rows(points, curve)), NULL))
  }
  pieces <- pieces_of(model, domain, rows, curves)
  breaks <- unlist(lapply(moving_in(domain), function(name) breaks_of(model, domain, name)))
  straight <- if (!length(breaks)) straight_pieces(model, domain, pieces)
  if (!is.null(straight)) {
    list(if (is.null(domain$ellipsoid)) FLAT else ELLIPSOID, straight, NULL)
  } else if (whole) {
    list(FLAT, spans_of(model, rows, curves), NULL)
  } else {
    list(FLAT, list(), curved_of(model, domain, pieces))
  }
}
