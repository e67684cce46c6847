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
