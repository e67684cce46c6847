root_law <- function(which, x, p, m, n) {
  storage.mode(x) <- "double"
  .Call(c_root_law, which, x, whole(p, "p"), whole(m, "m"), one_number(n, "n"))
}

proy <- function(q, p, m, n, lower.tail = TRUE) root_law(if (lower.tail) 0L else 1L, q, p, m, n)

qroy <- function(prob, p, m, n, lower.tail = TRUE) root_law(if (lower.tail) 2L else 3L, prob, p, m, n)

rroy <- function(size, p, m, n, seed = sample.int(.Machine$integer.max, 1), threads = NULL) {
  .Call(
    c_root_draws, whole(size, "size", 0), whole(p, "p"), whole(m, "m"), one_number(n, "n"),
    settings(seed = seed, threads = threads)
  )
}
