\name{exact_manova}
\alias{exact_manova}
\title{Multivariate Tests with Exact P-Values}
\description{
The tests of Pillai, Wilks, Hotelling-Lawley and Roy for each term of a linear model.
}
\usage{
exact_manova(fit, type = 2, method = c("auto", "simulate"), seed = 0)
}
\arguments{
  \item{fit}{A fit of full rank from \code{\link{lm}}.}
  \item{type}{1, 2 or 3. Type 3 uses sum contrasts, whatever the fit's own.}
  \item{method}{\code{"simulate"} simulates the p-values that would be approximate.}
  \item{seed}{Of that simulation.}
}
\value{
A data frame with a row for each term and test. \code{p_approx} is the usual F approximation.
\code{p} is exact for Wilks and Roy, and for all four if the term has one degree of freedom or there
is one response; \code{method} says which.
}
\examples{
exact_manova(lm(cbind(mpg, qsec) ~ factor(cyl) + wt, mtcars))
}
