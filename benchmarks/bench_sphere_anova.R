# Times one fit by gss or mgcv for bench_sphere_anova.py: Rscript bench_sphere_anova.R CASE TABLE KNOTS
# Prints the seconds, and the root mean squared error of the fitted mean.
arguments <- commandArgs(trailingOnly = TRUE)
rows <- read.csv(arguments[2])
q <- as.integer(arguments[3])
suppressMessages(library(sub("-.*", "", arguments[1]), character.only = TRUE))
set.seed(1)
if (!is.null(rows$lat)) rows$place <- I(cbind(rows$lat, rows$lon))
side <- round(sqrt(q))
years <- 4  # functions of time in mgcv's interaction, which has q coefficients in all

fit <- switch(arguments[1],
  "gss-sphere" = function() ssanova(y ~ place, type = list(place = "sphere"), data = rows, nbasis = q, alpha = 1),
  "mgcv-sphere" = function() gam(y ~ s(lat, lon, bs = "sos", k = q), data = rows),
  "gss-gaussian" = function() ssanova(y ~ a * b + c, data = rows, nbasis = q),
  "mgcv-gaussian" = function() gam(y ~ s(a, bs = "cr", k = q) + s(b, bs = "cr", k = q) + s(c, bs = "cr", k = q) +
                                     ti(a, b, k = side + 1), data = rows),
  "gss-binomial" = function() gssanova(y ~ a * b + c, family = "binomial", data = rows, nbasis = q),
  "mgcv-binomial" = function() gam(y ~ s(a, bs = "cr", k = q) + s(b, bs = "cr", k = q) + s(c, bs = "cr", k = q) +
                                     ti(a, b, k = side + 1), family = binomial, data = rows),
  "gss-climate" = function() ssanova(y ~ year * place, type = list(place = "sphere"), data = rows, nbasis = q),
  "mgcv-climate" = function() gam(y ~ s(year, bs = "cr", k = 30) + s(lat, lon, bs = "sos", k = q) +
                                    ti(lat, lon, year, d = c(2, 1), bs = c("sos", "cr"), k = c(q / years, years + 1)),
                                  data = rows)
)
seconds <- system.time(model <- fit())[["elapsed"]]
mean <- if (arguments[1] == "gss-binomial") plogis(fitted(model)) else fitted(model)
cat(seconds, sqrt(mean((mean - rows$truth)^2)), "\n")
