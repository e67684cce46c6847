\name{roy}
\alias{proy}
\alias{qroy}
\alias{rroy}
\title{The Law of Roy's Largest Root}
\description{
The largest \eqn{l} with \eqn{|Q - lD| = 0}, for independent Wishart matrices \eqn{Q} and \eqn{D}.
}
\usage{
proy(q, p, m, n, lower.tail = TRUE)
qroy(prob, p, m, n, lower.tail = TRUE)
rroy(size, p, m, n, seed = sample.int(.Machine$integer.max, 1), threads = NULL)
}
\arguments{
  \item{q}{Roots.}
  \item{prob}{Probabilities.}
  \item{size}{The number of draws.}
  \item{p}{The number of responses.}
  \item{m, n}{The degrees of freedom of the hypothesis and of the errors.}
  \item{lower.tail}{If \code{FALSE}, the upper tail, to full relative accuracy.}
  \item{seed}{By default taken from R's generator, so that \code{set.seed} works.}
  \item{threads}{By default, all. The draws do not depend on it.}
}
\value{A numeric vector.}
\examples{
qroy(0.95, p = 2, m = 2, n = 50)
}
