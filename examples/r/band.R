# A tube over x from 2 to 8, for made-up data.
library(conftube)

x <- 1:10
fit <- lm(cbind(x + x^2 %% 7, x^3 %% 5) ~ x)
band <- conf_band(fit, over = list(x = c(2, 8)))
limits <- predict(band, data.frame(x = 5))
cat(sprintf("constant %.12f\nlower %.12f\np %.12f\n", band$critical$value, limits$lower[1], exact_manova(fit)$p[4]))
