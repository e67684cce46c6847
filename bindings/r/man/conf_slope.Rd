\name{conf_slope}
\alias{conf_slope}
\alias{conf_compare}
\alias{conf_where}
\title{Slopes, Differences, and Where a Band Clears a Limit}
\description{
Simultaneous bands for the derivative of the mean in one covariate, and for the differences between
the levels of a factor within one model.
}
\usage{
conf_slope(fit, x, over = NULL, average = NULL, ...)
conf_compare(fit, by, over = NULL, control = NULL, pairs = c("all", "successive"),
             slope = NULL, average = NULL, ...)
conf_where(band, above = NULL, below = NULL, response = NULL, at = NULL)
}
\arguments{
  \item{fit, over, average, ...}{As in \code{\link{conf_band}}.}
  \item{x}{The name of a numeric covariate. A jump in it is refused.}
  \item{by}{The name of a factor.}
  \item{control}{A level with which each other one is compared.}
  \item{pairs}{Which levels to compare, if there is no control.}
  \item{slope}{Compare the slopes in this covariate.}
  \item{band}{A band along one numeric covariate.}
  \item{above, below}{Limits. With both, the band is between them.}
  \item{response}{Its name, if there are several.}
  \item{at}{A named list that pins any other numeric covariates.}
}
\value{
A band as from \code{\link{conf_band}}, whose \code{p} tests that the slope, or each difference, is
zero throughout. \code{conf_where} gives a data frame of intervals, from \code{lo} to \code{hi}.
}
\examples{
slope <- conf_slope(lm(mpg ~ hp * wt, mtcars), "hp", "observed")
conf_where(slope, below = 0)
conf_compare(lm(mpg ~ factor(cyl) + wt, mtcars), "cyl")
}
