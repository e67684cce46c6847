\name{tol_band}
\alias{tol_band}
\alias{conf_calibrate}
\title{Tolerance Bands and Calibration}
\description{
A band that holds a share of all cases at every point, and the values of a covariate that agree with
a reading.
}
\usage{
tol_band(fit, over = NULL, content = 0.9, level = 0.95,
         side = c("both", "lower", "upper"), percentile = NULL, ...)
conf_calibrate(fit, y, over = NULL, level = 0.95, future = 1, content = NULL,
               at = NULL, ...)
}
\arguments{
  \item{fit, over, level, side, ...}{As in \code{\link{conf_band}}.}
  \item{content}{The share of all cases. In a calibration, the share of all later sets that are to
    hold their true value; \code{NULL} for one unknown.}
  \item{percentile}{A share such as 0.975, for a band around that percentile curve instead.}
  \item{y}{Readings; for several responses, a row for each unknown.}
  \item{future}{Each reading is the mean of so many; \code{NULL} for a known mean.}
  \item{at}{A named list that pins any other covariates.}
}
\value{
A band as from \code{\link{conf_band}}. \code{conf_calibrate} gives a data frame with a row for each
reading and interval, whose \code{note} says if the set is empty, unbounded or in pieces.
}
\examples{
fit <- lm(mpg ~ wt, mtcars)
plot(tol_band(fit, list(wt = c(2, 5))))
conf_calibrate(fit, c(18, 25))
}
