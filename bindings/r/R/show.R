subject_of <- function(band) {
  quantity <- band$quantity
  what <- toString(colnames(band$estimate$coefficients))
  family <- band$estimate$family
  if (!quantity$is_mean && !is.null(family) && family$link != "identity") what <- paste0(family$link, "(", what, ")")
  if (!is.null(quantity$slope)) what <- paste("the slope of", what, "in", quantity$slope)
  what <- if (!is.null(quantity$by)) {
    paste("each difference in", what, "by", quantity$by)
  } else if (band$claim$kind > 0) {
    sprintf(if (band$claim$is_percentile) "the %2$g%% point of %1$s" else "the %s of at least %g%% of all cases", what, 100 * band$claim$share)
  } else if (!is.null(band$future)) {
    sprintf("the mean of %d new case(s) of %s", as.integer(band$future), what)
  } else if (quantity$is_mean) {
    paste("the true", if (identical(family$family, "binomial")) "probability" else "mean", "of", what)
  } else {
    what
  }
  if (is.null(quantity$average)) what else paste0(what, ", averaged over ", toString(quantity$average), ",")
}

print.conf_band <- function(x, ...) {
  how <- if (x$critical$method == "exact") "exact" else sprintf("simulated, standard error %.2g", x$critical$stderr)
  is_tube <- ncol(x$estimate$coefficients) > 1 && !x$estimate$stacked
  cat(strwrap(sprintf(
    "With %s%.4g%% confidence, %s lies %s this %s %s, %s.%s", if (!x$estimate$classical) "about " else if (nzchar(x$excess)) "at least " else "",
    100 * x$level, subject_of(x), c(both = "inside", lower = "above", upper = "below")[[x$side]], if (is_tube) "tube" else "band",
    domain_text(x$model, x$domain), if (x$simultaneous) "all at once" else "at any one point (pointwise)",
    if (nzchar(x$excess)) paste0(" The constant is conservative: ", x$excess, ".") else ""
  )), sep = "\n")
  if (!is.na(x$critical$value)) cat(sprintf("Critical constant %.6g (%s)\n", x$critical$value, how))
  if (!length(moving_in(x$domain)) && !x$quantity$is_mean) print(predict(x), row.names = FALSE)
  if (!is.null(x$p)) cat(paste0(if (is.null(names(x$p))) "Zero throughout" else names(x$p), ": p ", sub("^(?=[0-9])", "= ", format.pval(x$p, 2), perl = TRUE)), sep = "\n")
  invisible(x)
}

plot.conf_band <- function(x, along = NULL, ...) {
  moving <- moving_in(x$domain)
  responses <- colnames(x$estimate$coefficients)
  if (length(responses) > 1) {
    before <- graphics::par(mfrow = rev(grDevices::n2mfrow(length(responses))))
    on.exit(graphics::par(before))
  }
  if (!length(moving)) {
    for (response in responses) draw_intervals(predict(x), response)
    return(invisible(x))
  }
  along <- match.arg(along, moving)
  ends <- view_of(x$model, x$domain, along)
  data <- grid_of(x$model, x$stated, stats::setNames(list(seq(ends[1], ends[2], length.out = 201)), along))
  table <- predict(x, data[is_inside(x$domain, data), , drop = FALSE])
  keys <- c(intersect("pair", names(table)), names(x$domain$levels))
  groups <- if (length(keys)) interaction(table[keys], drop = TRUE) else factor(character(nrow(table)))
  colours <- rep_len(grDevices::palette.colors(9, "Okabe-Ito")[c(6, 2, 4, 7, 8, 3)], nlevels(groups))
  observed <- observations_of(x, along)
  for (j in seq_along(responses)) {
    own <- table[table$response == responses[j], ]
    look <- list(
      own[[along]], own$estimate, type = "n", xlab = along, ylab = if (x$quantity$is_mean) responses[j] else subject_of(x),
      xlim = range(ends, if (!is.null(observed)) x$model$data[[along]]), ylim = range(observed[, j], own$estimate, own$lower, own$upper, finite = TRUE)
    )
    look[names(list(...))] <- list(...)
    do.call(graphics::plot, look)
    if (!is.null(observed)) graphics::points(x$model$data[[along]], observed[, j], pch = 20, col = "grey30")
    if (!x$quantity$is_mean) graphics::abline(h = 0)
    for (g in seq_len(nlevels(groups))) {
      line <- table[table$response == responses[j] & as.integer(groups) == g, ]
      edges <- pmin(pmax(c(line$lower, rev(line$upper)), graphics::par("usr")[3]), graphics::par("usr")[4])
      graphics::polygon(c(line[[along]], rev(line[[along]])), edges, col = grDevices::adjustcolor(colours[g], 0.25), border = NA)
      graphics::lines(line[[along]], line$estimate, col = colours[g], lwd = 2)
    }
    if (nlevels(groups) > 1) graphics::legend("topright", levels(groups), col = colours, lwd = 2, bty = "n", title = toString(keys))
  }
  invisible(x)
}

# With other numbers in a linear model, the partial residuals.
observations_of <- function(band, along) {
  model <- band$model
  if (!band$quantity$is_mean || !is.null(band$quantity$average)) {
    return(NULL)
  }
  others <- setdiff(names(band$stated$ranges), along)
  if (!is_linear_fit(band$fit)) {
    return(if (!length(others) && !is.null(band$fit) && inherits(band$fit, "glm")) as.matrix(band$fit$y))
  }
  moved <- model$data
  for (name in others) moved[[name]] <- middle_of(model, band$stated, name)
  design_rows(model, moved) %*% band$estimate$coefficients + offset_at(model, moved) + as.matrix(band$fit$residuals)
}

draw_intervals <- function(table, response) {
  own <- table[table$response == response, ]
  labels <- do.call(paste, c(list(character(nrow(own))), unname(own[seq_len(match("response", names(own)) - 1)])))
  ends <- range(own$estimate, own$lower, own$upper, finite = TRUE)
  graphics::dotchart(own$estimate, labels, xlim = ends, xlab = response, pch = 19, lcolor = NA)
  graphics::segments(pmax(own$lower, ends[1]), seq_len(nrow(own)), pmin(own$upper, ends[2]), lwd = 2)
  if ("pair" %in% names(own)) graphics::abline(v = 0)
}
